"""The HTTP API of a standing market."""
