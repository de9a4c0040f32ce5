"""Agents of `rates`."""
