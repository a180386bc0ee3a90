"""What costs what: maps, service costs and the threshold."""
