"""The bundled scenarios, which run by name."""
