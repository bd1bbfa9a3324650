"""Generated sessions and prices. scripts/fit_generator.py fits the parameters to real data."""
