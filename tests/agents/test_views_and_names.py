"""An argument takes effect or is refused, and every name goes through one resolver."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO

import omfl_agents
import omfl_gym
from omfl_agents import compare, make, make_vec_env
from omfl_gym.views.env import BatchView, SingleView
from omfl_gym.views.registry import VIEWS, Row
from omfl_gym.views.view import StepView, ViewOutput
from tests.agents.test_any_agent import SMALL, compared, plain_loop, untrained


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


@pytest.fixture
def register():
    before = set(gym.registry)
    yield omfl_gym.register
    for env_id in set(gym.registry) - before:
        del gym.registry[env_id]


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


@pytest.mark.parametrize("view", VIEWS)
def test_compare_plays_a_function_on_the_view_that_it_is_given(view, register):
    expected = plain_loop(gym.make("OMFL-v0", view=view, **SMALL), lambda _: 2)
    register("Viewed-v0", "OMFL-v0", view=view)
    assert compared(lambda _: 2, kwargs=SMALL | {"view": view}) == expected
    assert compared(lambda _: 2, "Viewed-v0") == expected
    assert compared("dga", "Viewed-v0") == compared("dga")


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


def first_steps(envs):
    envs.reset()
    return [envs.step(np.zeros(envs.num_envs, int))[:2] for _ in range(20)]


def test_make_vec_env_keeps_a_scenarios_view_and_reward(register):
    register("Mine-v0", "OMFL-v0", view="shortlist", reward="cost")
    given = first_steps(make_vec_env("OMFL-v0", 2, view="shortlist", reward="cost"))
    assert data_equivalence(first_steps(make_vec_env("Mine-v0", 2)), given)
    assert make_vec_env("Mine-v0", 2, view=None).action_space.n == 81


def test_without_a_seed_make_vec_env_has_fresh_episodes():
    one, other = (first_steps(make_vec_env("OMFL-v0", 2, None, None)) for _ in range(2))
    assert not data_equivalence(one, other)


@pytest.mark.parametrize("mode", [None, "NextStep", "SameStep"])
def test_the_decision_views_info_keeps_its_keys(mode):
    if mode is None:
        env, action = gym.make("OMFL-v0", view="decisions", **SMALL), 1
    else:
        env, action = (
            gym.make_vec("OMFL-v0", 1, view="decisions", autoreset_mode=mode, **SMALL),
            [1],
        )
    keys, ended = env.reset(seed=0)[1].keys(), False
    while not ended:
        _, _, ended, _, info = env.step(action)
        info = info.get("final_info", info)
        assert info.keys() == keys and (info["mean_cost"] > 0) == ended


@pytest.mark.parametrize("view", [None, "decisions"])
def test_nothing_is_drawn_until_it_is_asked_for_and_then_the_same(view, monkeypatch):
    eager, lazy = (
        gym.make("OMFL-v0", view=view, render_mode="ansi", move_cost=0.2) for _ in range(2)
    )
    eager.reset(seed=0)
    for step in range(12):
        eager.step(step % 3)
        text = eager.render()
    with monkeypatch.context() as patch:
        patch.setattr("omfl_gym.rendering.renderer.Scene", None)
        patch.setattr(
            "omfl_gym.views.decisions.stepper.DecisionStepper._pass_rounds_in_python", None
        )
        lazy.reset(seed=0)
        for step in range(12):
            lazy.step(step % 3)
    assert lazy.render() == text
    plain = gym.make("OMFL-v0", render_mode="rgb_array", move_cost=0.2, requests=[5, 5, 5, 9])
    plain.reset()
    costs = [plain.step(action)[4]["round_cost"] for action in (0, 6, 0, 0, 0)]
    plain.render()
    curve = [cost for cost, _ in plain.unwrapped._renderer.scenes[0].curves]
    assert curve == pytest.approx([costs[0], *costs[2:]])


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


def test_the_remedy_for_a_guard_on_several_maps_works():
    arguments = SMALL | {"map_seed": range(3)}
    env = gym.make("OMFL-v0", **arguments)
    with pytest.raises(ValueError, match="'guarded:dga', to make"):
        omfl_agents.Guard("dga", env)
    assert plain_loop(env, make("guarded:dga", env)) == compared("dga", kwargs=arguments)


def test_a_guard_plays_a_batch_whose_episodes_have_one_request():
    envs = gym.make_vec("OMFL-v0", 8, horizon=1, move_cost=0.3)
    guard, rule = omfl_agents.Guard("rent-or-buy", envs), make("rent-or-buy", envs)
    observations, moves = envs.reset(seed=0)[0], 0
    for _ in range(20):
        actions = guard.predict(observations)[0]
        assert actions.tolist() == rule.predict(observations)[0].tolist()
        observations, moves = envs.step(actions)[0], moves + actions.any()
    assert moves
