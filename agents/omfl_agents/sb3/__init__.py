"""All that has to do with Stable-Baselines3: its environments, and its models as agents."""
