"""Agents of `contracts`."""
