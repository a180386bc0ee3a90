"""Classical algorithms, one to a file."""
