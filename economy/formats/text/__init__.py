"""What all readers share: decoding, names, numbers and limits; and scenario files."""
