"""A sealed round: people give their wishes unseen, and their agents negotiate once it is closed."""
