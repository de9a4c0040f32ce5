"""Scenarios of `rates`."""
