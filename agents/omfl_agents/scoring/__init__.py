"""From played episodes to optima, scores and verdicts, as plain data."""
