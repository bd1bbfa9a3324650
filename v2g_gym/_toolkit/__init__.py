"""What agents are written with: the model of the plant, and for oracles its future."""
