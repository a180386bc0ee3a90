"""Tables, plots, pages and exports. They show results, and compute none."""
