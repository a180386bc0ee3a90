"""The readers of maps, one for each format, and the code that they share."""
