"""Which column of a table says what: the place, the time, the weight."""
