"""How users and nodes negotiate. Private to the package."""
