"""A run's folder: atomic files, journals and locks."""
