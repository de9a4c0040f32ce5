"""Agents of `barter`."""
