"""The readers of maps: one for each format, and the table of formats."""
