"""Data sets: built in, generated, downloaded or read from files."""
