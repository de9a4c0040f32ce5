"""The standing market: its figures, its host, the HTTP API and the client."""
