"""Agents that watch over another agent."""
