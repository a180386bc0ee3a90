"""Playing episodes, tuning baselines, and saying who did better."""
