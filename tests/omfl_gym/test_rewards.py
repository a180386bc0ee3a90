"""What the shaped rewards add to the cost reward."""

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_gym import optimum
from tests.games import PROBLEMS, cases, close, restless, run


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=60)
@given(data=st.data())
def test_the_regret_reward_adds_back_each_rise_of_the_optimum(env_id, data):
    case = data.draw(cases(env_id, longest=6))
    optima = [0, *case.game.offline(case.requests)]
    plain, shaped = case.make(), case.make(reward="regret")
    for _ in range(2):  # the second episode must start afresh
        seen = 0
        both = zip(run(plain, restless(plain))[1:], run(shaped, restless(plain))[1:], strict=True)
        for (_, cost_reward, info), (_, reward, _) in both:
            assert reward - cost_reward == close(optima[info["t"]] - optima[seen])
            seen = info["t"]


@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [*((env_id, {}) for env_id in PROBLEMS), ("OMFL-v0", {"n": 60, "k": 8, "horizon": 64})],
)
def test_the_centered_reward_adds_back_an_estimate_that_the_player_cannot_influence(env_id, kwargs):
    added = []
    for chance in (0, 0.3):
        envs = [gym.make(env_id, reward=reward, **kwargs) for reward in ("centered", "cost")]
        returns = [sum(step[1] for step in run(env, restless(env, chance=chance))) for env in envs]
        added.append(returns[0] - returns[1])
    assert added[0] == close(added[1])
    best = optimum.offline(envs[0]).value
    assert 0.5 * best <= added[0] <= 2 * best
