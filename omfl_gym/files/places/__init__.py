"""From the cells that say where a row is, to coordinates or names, and on to nodes."""
