"""Scenarios of `contracts`."""
