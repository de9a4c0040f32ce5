"""Messages of `auction`."""
