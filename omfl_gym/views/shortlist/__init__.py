"""The shortlist view: a choice among a few promising moves, and not among all k * n."""
