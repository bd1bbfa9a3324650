"""Generated sessions, prices and meters. scripts/fit_generator.py fits them to real data."""
