"""A view's name takes effect or is refused, and a new view is one row of the table."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from stable_baselines3 import PPO

import omfl_agents
import omfl_gym
from omfl_agents import compare
from omfl_gym.views.env import BatchView, SingleView
from omfl_gym.views.registry import VIEWS, Row
from omfl_gym.views.view import StepView, ViewOutput
from tests.comparisons import SMALL, compared
from tests.models import plain_loop, untrained


class Shares(StepView):
    """Shows each node's share of demand, and offers to move facility 0 to the latest request."""

    name = "shares"

    @classmethod
    def spaces(cls, problem, size):
        return spaces.Box(0, 1, (problem.n,), np.float32), spaces.Discrete(2)

    def show(self, batch, maps=None):
        shares = batch["demand"] / batch["demand"].sum(axis=1, keepdims=True)
        actions = np.column_stack([0 * batch["request"], 1 + batch["request"]])
        return ViewOutput(shares.astype(np.float32), actions, np.ones(actions.shape, bool))


class OnShares(SingleView):
    kind = Shares


class BatchOnShares(BatchView):
    kind = Shares


def test_a_new_view_is_one_row_of_the_table(monkeypatch):
    monkeypatch.setitem(VIEWS, "shares", Row(OnShares, BatchOnShares))
    env = gym.make("OMFL-v0", view="shares", requests=[4, 5, 5, 5], n=6, k=1)
    assert env.reset()[0].tolist() == [0, 0, 0, 0, 1, 0]
    assert env.step(1)[4]["service_cost"] == 0
    envs = gym.make_vec(
        "OMFL-v0", 2, view="shares", autoreset_mode="SameStep", requests=[4], n=6, k=1
    )
    envs.reset()
    assert envs.step([0, 0])[4]["final_obs"][1].tolist() == [0, 0, 0, 0, 1, 0]

    env = gym.make("OMFL-v0", view="shares", **SMALL)
    model = untrained(PPO, env)
    assert compared(model) == plain_loop(env, model)

    def function(shares):
        return int(shares.max() > 0.5)

    assert compared(function, kwargs=SMALL | {"view": "shares"}) == plain_loop(env, function)


def test_train_and_the_duel_take_a_view_or_refuse_it(tmp_path):
    def train(view, **settings):
        arguments = SMALL | {"view": view}
        return omfl_agents.train("OMFL-v0", arguments, 64, out=tmp_path, progress=False, **settings)

    with pytest.raises(ValueError, match="view 'graph'"):
        train("graph")
    with pytest.raises(ValueError, match="'decisions' in the settings"):
        omfl_agents.train("OMFL-v0", {"view": "shortlist"}, out=tmp_path, view="decisions")
    run = train("shortlist", lanes=2, rollout=32, batch_size=64, search_steps=0)
    assert json.loads((run / "run.json").read_text())["policy"]["view"] == "shortlist"
    with pytest.raises(ValueError, match=r"no views.*view=None"):
        omfl_gym.Duel(view="graph")
    assert omfl_gym.Duel(view=None).problem.n == 20
    with pytest.raises(ValueError, match="view 'graf'"):
        compare("OMFL-v0", "stay", {"view": "graf"})
