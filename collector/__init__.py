"""Snapshots, the run store, the live page and the report. Private to the package."""
