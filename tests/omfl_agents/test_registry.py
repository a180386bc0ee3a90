"""Names, classes and objects become agents, or are refused with the cause."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import omfl_agents
from omfl_agents import make
from omfl_agents.policies.policy import NetworkAgent
from tests.comparisons import ID, SMALL, Remembering, compared
from tests.games import STORED_RUN
from tests.models import plain_loop, untrained


def test_a_subclass_of_agent_plays_as_a_class_or_an_object():
    class Busiest(omfl_agents.Agent):
        def act(self, observations):
            return 1 + observations["demand"].argmax(axis=1)

    class Bare(Busiest):
        def __init__(self, problem):
            self.problem = problem

    class Fussy(Busiest):
        def __init__(self, env, rate):
            self.rate = rate

    env = gym.make(ID, **SMALL)
    expected = plain_loop(env, lambda obs: 1 + obs["demand"].argmax())
    assert compared(Busiest) == compared(Busiest(env)) == compared(Bare) == expected
    for agent, message in [
        (Fussy, "make one yourself"),
        (Fussy(env, 1), r"super\(\).__init__"),
        (omfl_agents.Agent, "needs a method act"),
        (Remembering, "call it to make one"),
        (lambda obs: 0.5, "one whole number"),
    ]:
        with pytest.raises(ValueError, match=message):
            compared(agent)


def test_mistakes_are_named():
    env = gym.make("OMFL-v0")
    for name, settings_, message in [
        ("dgaa", {}, "did you mean 'dga'"),
        ("dga", {"betta": 1}, "did you mean 'beta'"),
        ("dga", {"alpha": 0}, "alpha must be at least 1"),
        ("stay", {"beta": 1}, "takes none"),
    ]:
        with pytest.raises(ValueError, match=message):
            omfl_agents.make(name, env, **settings_)
    with pytest.raises(ValueError, match="omfl_gym's environments"):
        omfl_agents.make("dga", gym.make("CartPole-v1"))
    agent, (obs, info) = omfl_agents.make("dga", env), env.reset()
    for wrong, message in [
        (obs | {"demand": obs["demand"] * 0.9}, "whole numbers"),
        ((obs, info), "plain environment's dict"),
        (gym.make("OMFL-v0", n=5).reset()[0], "made for n=20 and k=4"),
        (obs | {"facilities": np.array([0, 1, 2, -1])}, "between 0 and 19"),
    ]:
        with pytest.raises(ValueError, match=message):
            agent.predict(wrong)


def test_make_takes_every_name_that_the_command_line_takes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own_rule.py").write_text("def wait(observation):\n    return 0\n")
    env = gym.make("OMFL-v0", **SMALL)
    model = untrained(PPO, env)
    model.save("model")
    assert plain_loop(env, make("sb3:model.zip", env)) == plain_loop(env, model)
    assert plain_loop(env, make("own_rule:wait", env)) == plain_loop(env, lambda _: 0)
    by_name = make("guarded:own_rule:wait", env, allowance=0.1)
    by_class = omfl_agents.Guard("own_rule:wait", env, allowance=0.1)
    assert plain_loop(env, by_name) == plain_loop(env, by_class) != plain_loop(env, lambda _: 0)


def test_a_folder_whose_name_ends_in_brackets_can_be_guarded(tmp_path):
    folder = shutil.copytree(STORED_RUN, tmp_path / "mine (1)")
    guard = omfl_agents.make(f"guarded:{folder}", gym.make("OMFL-v0"))
    assert isinstance(guard.agent, NetworkAgent)
