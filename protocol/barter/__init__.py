"""Messages of `barter`."""
