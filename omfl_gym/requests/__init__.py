"""Generators of requests that ignore the player. Pass one as `requests=`."""

from omfl_gym.requests.generators import Growth, HotSpots, Migration, Uniform, Windows, Zipf

__all__ = ["Growth", "HotSpots", "Migration", "Uniform", "Windows", "Zipf"]
