"""Whatever kind an agent is, `compare` finds the costs of a plain Gymnasium loop, or refuses it."""

import gc
import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, NormalizeObservation
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, PPO

from omfl_agents import make
from omfl_gym import Shortlist
from tests.comparisons import (
    ID,
    SMALL,
    MoveAndClose,
    Remembering,
    ToRequest,
    compared,
    counting,
    stacked,
    varied,
)
from tests.games import PROBLEMS, cases
from tests.models import plain_loop, untrained

WRAPS = [FlattenObservation, stacked, ToRequest, MoveAndClose, partial(Shortlist, size=3)]
WRAPS.append(lambda env: NormalizeObservation(Shortlist(env)))


@pytest.mark.parametrize("kind", ["function", "closure", "object", "model", "wrapped"])
@settings(max_examples=20)
@given(data=st.data())
def test_compare_finds_the_costs_of_a_plain_loop(kind, data):
    case = data.draw(cases(data.draw(st.sampled_from(PROBLEMS))))
    source = data.draw(st.sampled_from(["hotspots", "chase", partial(varied, case.game.n)]))
    kwargs = case.kwargs | {"requests": source, "horizon": 9}
    env = gym.make(case.env_id, **kwargs)
    actions = int(env.action_space.n)
    if kind == "model":
        env = data.draw(st.sampled_from([env, Shortlist(env), Shortlist(env, 2, False)]))
        policy = agent = untrained(
            data.draw(st.sampled_from([PPO, MaskablePPO, RecurrentPPO])), env
        )
    elif kind == "wrapped":
        wrap = data.draw(st.sampled_from(WRAPS))
        policy = untrained(data.draw(st.sampled_from([A2C, RecurrentPPO])), wrap(env))
        agent, env = make(policy, env, wrap=wrap), wrap(env)
    else:
        new = {
            "function": lambda: lambda obs: obs["demand"] @ obs["demand"] % actions,
            "closure": lambda: counting(actions),
            "object": lambda: Remembering(actions),
        }[kind]
        policy, agent = new(), new()
    assert compared(agent, case.env_id, kwargs) == plain_loop(env, policy)


def test_an_object_that_only_understands_batches_gets_them():
    class Rows:
        def predict(self, obs, state=None, episode_start=None, deterministic=False):
            return (1 + obs["demand"].argmax(axis=1)), state

    expected = plain_loop(gym.make(ID, **SMALL), lambda obs: 1 + obs["demand"].argmax())
    assert compared(Rows()) == expected


def test_a_wrapped_policy_plays_plain_batches_and_leaves_no_thread():
    gc.collect()
    before, envs = set(threading.enumerate()), gym.make_vec(ID, 3, **SMALL)
    model = untrained(PPO, stacked(gym.make(ID, **SMALL)))
    agent, (obs, _), costs = make(model, envs, wrap=stacked), envs.reset(seed=0), {}
    for _ in range(200):
        obs, _, _, ended, info = envs.step(agent.predict(obs)[0])
        costs = {lane: info["cost"][lane] for lane in np.flatnonzero(ended)} | costs
    assert [costs[lane] for lane in range(3)] == plain_loop(stacked(gym.make(ID, **SMALL)), model)
    started = set(threading.enumerate()) - before
    del agent
    for thread in started:
        thread.join(60)
    assert len(started) == 3 and not any(thread.is_alive() for thread in started)


@pytest.mark.parametrize(
    ("policy", "wrap", "message"),
    [
        (lambda obs: 0, lambda env: gym.make(ID), "the environment that it is given"),
        (lambda obs: 0, lambda env: gym.wrappers.TimeLimit(env, 3), "ended the episode early"),
        (lambda obs: int("mine"), FlattenObservation, "'mine'"),
        (lambda obs: 0, 3, "wrap must be a function"),
    ],
)
def test_a_mistake_with_wrap_is_named(policy, wrap, message):
    with pytest.raises(ValueError, match=message):
        compared(make(policy, gym.make(ID, **SMALL), wrap=wrap))
