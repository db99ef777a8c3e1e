"""Scenario files: their settings, and quantities with units."""
