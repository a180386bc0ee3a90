"""The paper's results, rerun: one experiment for each theorem, and one for the open question."""
