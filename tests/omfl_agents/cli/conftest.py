"""A user's own module in the folder in which a command runs."""

import sys
from pathlib import Path

import gymnasium as gym
import pytest

MODULE = """
import omfl_gym

def far(rng):
    return [2, 2, 1]

def idle(observation):
    return 0

LINE = [[0, 1, 4], [1, 0, 3], [4, 3, 0]]
omfl_gym.register("Line-v0", "OMFL-v0", metric=LINE, k=1, requests=far)
"""


@pytest.fixture
def module(omfl, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my_things.py").write_text(MODULE)
    Path("my_broken.py").write_text("1 / 0")
    yield
    sys.modules.pop("my_things", None)
    gym.registry.pop("Line-v0", None)
