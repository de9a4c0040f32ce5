"""`barter`: users trade indivisible goods with their contacts (Nongaillard, Mathieu and Jaumard, 2009)."""
