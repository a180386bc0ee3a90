"""The Gymnasium faces of the engine."""
