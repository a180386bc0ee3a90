"""The definition of the problem: maps, service costs and the threshold."""
