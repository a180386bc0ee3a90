"""Reinforcement learning, direct search, and checkpoints."""
