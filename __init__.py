"""Haggler."""
