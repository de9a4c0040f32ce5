"""One run in any mode: its start, its reference, its ending, and going on with it."""
