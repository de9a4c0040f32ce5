"""Who is here, who neighbours whom, whose turn it is, and when it is over. Private to the package."""
