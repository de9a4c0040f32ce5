"""Replays a series of changes on a standing market. A source makes `Period`s, and `playing` plays them."""
