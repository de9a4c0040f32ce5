"""Messages of `contracts`."""
