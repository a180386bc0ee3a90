"""The steps from a row's place cells to coordinates or names, and from there to nodes."""
