"""A new map in each episode."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from tests.games import checked_episode, on_line


@pytest.mark.parametrize("view", [None, "decisions", "shortlist", "graph"])
@pytest.mark.parametrize("env_id", ["OMFL-Migration-v0", "M-OMFL-Plane-v0"])
def test_an_episode_is_that_of_the_map_that_it_drew(env_id, view):
    arguments = {"view": view, "horizon": 40, "n": 8, "k": 2, "reward": "regret", "move_cost": 1}
    env, drawn = gym.make(env_id, map_seed=[3, 11, 12], **arguments), set()
    for seed in range(8):
        steps = checked_episode(env, seed)
        drawn.add(map_seed := env.unwrapped.problem.map_seed)
        alone = gym.make(env_id, map_seed=map_seed, **arguments)
        if view is None:
            assert {int(step[0].pop("map_seed")[0]) for step in steps} == {map_seed}
        assert data_equivalence(steps, checked_episode(alone, seed))
        assert np.array_equal(env.unwrapped.distances, alone.unwrapped.distances)
    assert drawn == {3, 11, 12}


def test_later_episodes_draw_evenly_and_a_pickle_draws_the_same():
    env = gym.make("OMFL-v0", map_seed=range(10, 14), horizon=1, render_mode="ansi")
    env.reset(seed=0)
    twin = pickle.loads(pickle.dumps(env))
    drawn, again = ([each.reset()[0]["map_seed"][0] for _ in range(200)] for each in (env, twin))
    assert drawn == again and np.bincount(drawn)[10:].min() > 30
    assert env.render() == twin.render()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"map_seed": []}, "map_seed is empty"),
        ({"map_seed": range(-1, 3)}, "at least 0"),
        ({"map_seed": [1, 2.5]}, "whole number"),
        ({"map_seed": [1, 2], "metric": "grid"}, "the same for every seed"),
        ({"map_seed": [1, 2], "metric": on_line(0, 1)}, "the same for every seed"),
    ],
)
def test_bad_lists_of_maps_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("OMFL-v0", **arguments)


def test_the_tables_of_many_maps_stay_within_their_memory(monkeypatch):
    from omfl_gym.optimum import enumeration

    monkeypatch.setattr(enumeration, "_KEPT_BYTES", 100_000)
    problems = [
        gym.make("OMFL-v0", n=10, k=3, map_seed=seed).unwrapped.problem for seed in range(30)
    ]
    for problem in problems:
        enumeration.table_of(problem)
    assert sum(table.reach.nbytes for table in enumeration._tables.values()) <= 100_000
