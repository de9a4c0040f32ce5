"""Messages of `share`."""
