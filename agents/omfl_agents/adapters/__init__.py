"""Adapters that let users' own functions, models and wrappers play the plain environment."""
