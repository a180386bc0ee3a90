"""Agents that were trained, here or elsewhere, and their storage."""
