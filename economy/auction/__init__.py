"""Scenarios of `auction`."""
