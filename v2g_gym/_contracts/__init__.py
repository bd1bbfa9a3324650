"""Discharge contracts: the menu, and how it is designed."""
