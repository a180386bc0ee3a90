"""The randomised baseline for M-OMFL."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import omfl_agents
from omfl_gym import optimum
from omfl_gym.opponents import ForcedMoves
from tests.games import acting, cases, run


@pytest.mark.parametrize(("k", "by_dga", "by_marking"), [(4, 40, 21), (8, 80, 27), (16, 160, 34)])
@pytest.mark.slow
def test_marking_moves_about_h_k_times_as_often_as_the_optimum(k, by_dga, by_marking):
    kwargs = {"n": k + 1, "k": k, "beta": 1}
    env = gym.make("M-OMFL-v0", requests=ForcedMoves(by_dga), **kwargs)
    assert run(env, acting(omfl_agents.make("dga", env)))[-1][2]["cost"] == by_dga
    assert optimum.offline(env).value == 10
    fixed = gym.make("M-OMFL-v0", requests=env.history, **kwargs)
    agent = omfl_agents.make("marking", fixed)
    ends = [run(fixed, acting(agent))[-1][2] for _ in range(40)]
    assert np.mean([info["cost"] for info in ends]) == pytest.approx(by_marking, rel=0.08)


@given(cases("M-OMFL-v0"))
def test_marking_never_needs_a_repair(case):
    env = case.make()
    assert run(env, acting(omfl_agents.make("marking", env)))[-1][2]["repairs"] == 0
