"""Ray and joblib hand pickled arrays over read-only."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from tests.games import PROBLEMS


def read_only_copy(thing):
    buffers = []
    data = pickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.mark.parametrize("view", [None, "decisions", "shortlist", "graph"])
@pytest.mark.parametrize("env_id", PROBLEMS)
def test_an_environment_plays_on_alike(env_id, view):
    arguments = {"view": view, "horizon": 5, "reward": "centered"}
    envs = gym.make_vec(env_id, 2, **arguments)
    envs.reset(seed=0)
    twin = read_only_copy(envs)
    for step in range(14):
        np.testing.assert_equal(twin.step([step % 2, 0]), envs.step([step % 2, 0]))
    env = gym.make(env_id, **arguments)
    twin = read_only_copy(env)
    np.testing.assert_equal((twin.reset(seed=1), twin.step(1)), (env.reset(seed=1), env.step(1)))


@pytest.mark.parametrize("name", ["dga", "pretrained", "guarded:rent-or-buy"])
def test_an_agent_plays_on_alike(name):
    env = gym.make("OMFL-v0", horizon=30)
    agent, (seen, _) = omfl_agents.make(name, env), env.reset(seed=0)
    for _ in range(20):
        action = read_only_copy(agent).predict(seen)[0]
        assert action == agent.predict(seen)[0]
        seen = env.step(action)[0]
