"""The heuristics that decide which columns hold the place, the time and the weight."""
