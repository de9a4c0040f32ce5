"""Agents of `auction`."""
