"""The fixtures that the agents' tests share."""

import gymnasium as gym
import pytest

import omfl_gym


@pytest.fixture
def register():
    before = set(gym.registry)
    yield omfl_gym.register
    for env_id in set(gym.registry) - before:
        del gym.registry[env_id]
