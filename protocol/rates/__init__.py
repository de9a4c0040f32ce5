"""Messages of `rates`."""
