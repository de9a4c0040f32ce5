"""Scenarios of `barter`."""
