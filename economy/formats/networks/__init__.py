"""Backbones, road networks and their demands."""
