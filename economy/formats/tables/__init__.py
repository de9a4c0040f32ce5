"""Tables, and other files of people's values for goods."""
