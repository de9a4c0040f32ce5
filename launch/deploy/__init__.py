"""Runs whose parts belong to different parties or hosts: keys, parts by hand, compose files."""
