"""Scenarios of `share`."""
