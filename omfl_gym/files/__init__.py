"""Readers of users' logs and maps."""
