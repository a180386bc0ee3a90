"""The graph view: numbers for each node, and the distances between the nodes."""
