"""A baseline's compiled script makes the very moves that its `act` makes, in the same rounds."""

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_agents import make
from tests.games import PROBLEMS, cases, moves_in_a_loop, played


def assert_same_moves(name, env, episodes, **options):
    agent = make(name, env, **options)
    expected = [moves_in_a_loop(agent, env, seed) for seed in range(episodes)]
    found = played(make(name, env, **options), env, 0, episodes)
    assert [episode.moves.tolist() for episode in found] == expected
    return expected


@pytest.mark.parametrize("name", ["stay", "random", "dga", "rent-or-buy", "replan", "pretrained"])
@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=30)
@given(data=st.data())
@pytest.mark.slow
def test_a_comparison_plays_the_moves_of_a_plain_loop(env_id, name, data):
    case = data.draw(cases(env_id))
    options = {}
    if name == "dga":
        options = data.draw(st.sampled_from([{}, {"beta": 0}, {"alpha": 1.2, "beta": 0.3}]))
    if name == "rent-or-buy":
        options = data.draw(st.sampled_from([{}, {"factor": 0}, {"factor": 2, "margin": 0.5}]))
    assert_same_moves(name, case.make(requests="hotspots", horizon=30), 3, **options)


@pytest.mark.parametrize("name", ["dga", "rent-or-buy", "replan"])
def test_many_moves_on_a_map_too_large_to_enumerate(name):
    env = gym.make("OMFL-v0", n=120, k=12, horizon=300, move_cost=0.002)
    moves = assert_same_moves(name, env, 2)
    assert len(moves[0]) > 64  # more than a script has room for at first
