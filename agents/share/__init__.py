"""Agents of `share`."""
