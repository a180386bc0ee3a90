"""A controller makes the very moves of a plain loop."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO

import omfl_agents
import omfl_gym
from omfl_agents import Controller, Guard, MovePolicy, make
from omfl_gym import Decisions, Move
from tests.games import PROBLEMS, cases, moves_in_a_loop, on_line
from tests.models import untrained
from tests.release_samples import FIXTURES

LINE = {"metric": on_line(0, 1, 4), "k": 1, "move_cost": 2}


def varied_move_policy(env):
    model = PPO(MovePolicy, env, seed=0)
    model.policy.linear.weight.data.normal_()
    return model


AGENTS = {
    **{
        name: lambda env, name=name: name
        for name in ("stay", "random", "dga", "replan", "pretrained")
    },
    "guard": lambda env: Guard("random", env, allowance=0.5),
    "plain model": lambda env: untrained(PPO, env),
    "move policy": varied_move_policy,
    "recurrent model of a view": lambda env: untrained(RecurrentPPO, Decisions(env.unwrapped)),
}


def told(controller, requests):
    moves = [(t, controller.tell(node)) for t, node in enumerate(requests, 1)]
    return [[t, *move[:3]] for t, made in moves for move in made]


@pytest.mark.parametrize("kind", AGENTS)
@settings(max_examples=12)
@given(data=st.data())
def test_it_makes_the_moves_of_a_plain_loop(kind, data):
    case = data.draw(cases(data.draw(st.sampled_from(PROBLEMS)), 20))
    env = case.make()
    expected = moves_in_a_loop(make(AGENTS[kind](env), env), env)
    controller = Controller(AGENTS[kind](env), case.make(requests="uniform"))
    assert told(controller, case.requests) == expected
    assert controller.history == case.requests
    assert controller.cost == pytest.approx(env.unwrapped._engine.fields["cost"][0])


@pytest.mark.parametrize("arguments", [{}, {"map_seed": range(3, 6)}])
def test_a_run_plays_past_the_horizon_and_is_restored_by_its_history(arguments):
    env = gym.make("OMFL-v0", horizon=600, **arguments)
    expected = moves_in_a_loop(make(FIXTURES / "run-v2", env), env, seed=1)
    short = gym.make("OMFL-v0", horizon=8, **arguments)
    short.reset(seed=1)
    first, restored = (Controller(FIXTURES / "run-v2", short) for _ in range(2))
    assert told(first, env.history) == expected and expected[-1][0] > 8
    told(restored, first.history)
    for other in (restored, pickle.loads(pickle.dumps(first))):
        assert (other.facilities, other.cost) == (first.facilities, first.cost)


def test_a_history_counts_but_gets_no_move():
    controller = Controller("rent-or-buy", gym.make("OMFL-v0", **LINE), history=[2] * 5)
    assert (controller.facilities, controller.cost) == ([0], 20)
    assert controller.tell(2) == [Move(0, 0, 2, gain=24, price=8)]
    assert (controller.facilities, controller.history, controller.cost) == ([2], [2] * 6, 8)


def test_a_history_in_m_omfl_is_not_repaired_until_the_next_request():
    controller = Controller("stay", gym.make("M-OMFL-v0", **LINE), history=[2] * 5)
    assert (controller.facilities, controller.cost) == ([0], 0)
    assert controller.tell(0) == [Move(0, 0, 2, gain=16, price=8)]


@settings(max_examples=20)
@given(st.sampled_from(PROBLEMS).flatmap(lambda env_id: cases(env_id, 20)))
def test_a_guard_keeps_its_bound_after_a_history(case):
    env = case.make()
    history, later = case.requests[:6], case.requests[6:]
    guarded = Controller(Guard("random", env, slack=0, allowance=1), env, history)
    anchor = Controller("dga", env, history)
    for node in later:
        guarded.tell(node)
        anchor.tell(node)
        assert guarded.cost <= anchor.cost + 1 + 1e-9


@pytest.mark.parametrize("node", [3, -1, 1.0, "1", None, True, [1]])
def test_a_bad_node_is_refused_and_changes_nothing(node):
    controller = Controller("rent-or-buy", gym.make("OMFL-v0", **LINE), history=[2, 2])
    with pytest.raises(ValueError, match="node must be"):
        controller.tell(node)
    assert (controller.history, controller.cost) == ([2, 2], 8)
    assert controller.tell(np.int32(2)) == [Move(0, 0, 2, gain=12, price=8)]


def test_what_it_cannot_do_is_refused():
    env = gym.make("OMFL-v0", requests=[0, 1], **LINE)
    with pytest.raises(ValueError, match="must know the future"):
        Controller("clairvoyant", env)
    with pytest.raises(ValueError, match=r"history\[1\] is 3"):
        Controller("dga", env, history=[0, 3])
    with pytest.raises(ValueError, match="one by one"):
        Controller(make(lambda obs: 0, env, wrap=Decisions), env, history=[0])
    controller = Controller(lambda obs: 99, env)
    with pytest.raises(ValueError, match="outside the space"):
        controller.tell(0)
    with pytest.raises(RuntimeError, match="failed on the last request"):
        controller.tell(0)


@pytest.mark.parametrize("name", ["dga", "rent-or-buy", "forecast-tuned", "guarded:pretrained"])
def test_a_controller_that_began_with_a_history_is_restored_as_the_manual_says(name):
    env = gym.make("OMFL-v0", n=6, k=2, horizon=24)
    earlier, told = [5] * 20 + [3] * 20, [0, 4, 4, 2, 4, 1, 4, 4] * 4
    first = Controller(name, env, history=earlier)
    moves = [first.tell(node) for node in told]
    restored = Controller(name, env, history=first.history[: len(earlier)])
    assert [restored.tell(node) for node in first.history[len(earlier) :]] == moves
    assert any(moves) and (restored.facilities, restored.cost) == (first.facilities, first.cost)


@pytest.mark.parametrize("guard", [lambda agent, env: agent, omfl_agents.Guard])
def test_a_controller_behind_wrappers_is_not_pickled_without_its_episode(guard):
    env = gym.make("OMFL-v0")
    controller = Controller(
        guard(omfl_agents.make(np.argmin, env, wrap=omfl_gym.Decisions), env), env
    )
    controller.tell(3)
    with pytest.raises(TypeError, match="tell them to a new one"):
        pickle.dumps(controller)
