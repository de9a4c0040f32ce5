"""`rates`: users choose a rate on each path, and links charge marginal cost (Johari and Tsitsiklis, 2006)."""
