"""A batch whose lanes each play their own map."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from omfl_gym.envs.access import engine_of
from tests.games import restless, run

SMALL = {"n": 7, "k": 2, "horizon": 10, "move_cost": 0.5}


def lane_of(observations, lane):
    if not isinstance(observations, dict):
        return observations[lane]
    return {key: rows[lane] for key, rows in observations.items()}


def without_seed(observation):
    if not isinstance(observation, dict):
        return observation
    return {key: value for key, value in observation.items() if key != "map_seed"}


@pytest.mark.parametrize("view", [None, "decisions", "shortlist", "graph"])
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("OMFL-v0", {"reward": "regret"}),
        ("OMFL-Migration-v0", {"reward": "centered", "metric": "tree"}),
        ("OMFL-v0", {"requests": "chase"}),
        ("M-OMFL-Plane-v0", {"reward": "regret", "beta": 0.5}),
    ],
)
def test_each_lane_plays_as_an_environment_with_only_its_map(env_id, arguments, view, monkeypatch):
    """So few maps are kept that their slots are used again and again."""
    monkeypatch.setattr("omfl_gym.engine.lane_maps._MOST_KEPT_MAPS", 1)
    arguments = SMALL | arguments | {"view": view}
    envs = gym.make_vec(env_id, 2, autoreset_mode="SameStep", map_seed=range(10**15), **arguments)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    episodes, lane = 0, 1
    while episodes < 6:
        alone = gym.make(
            env_id, map_seed=envs.unwrapped.get_attr("problem")[lane].map_seed, **arguments
        )
        alone.reset(seed=lane)
        for _ in range(episodes):
            alone.reset()
        ended = False
        while not ended:
            actions = envs.action_space.sample() * (envs.action_space.sample() % 2)
            observations, rewards, *ends, info = envs.step(actions)
            expected, reward, *_ = alone.step(actions[lane])
            ended = ends[0][lane] or ends[1][lane]
            observation = info["final_obs"][lane] if ended else lane_of(observations, lane)
            assert data_equivalence(without_seed(observation), expected, exact=True)
            assert rewards[lane] == reward
        episodes += 1
    assert len(engine_of(envs.unwrapped).stack().distances) == 5


@pytest.mark.parametrize("view", [None, "decisions"])
def test_a_reset_chooses_the_map(view):
    env = gym.make("OMFL-v0", map_seed=range(10), view=view)
    env.reset(seed=3, options={"map_seed": 7})
    alone = gym.make("OMFL-v0", map_seed=7, view=view)
    alone.reset(seed=3)
    assert [env.step(0)[1] for _ in range(5)] == [alone.step(0)[1] for _ in range(5)]
    envs = gym.make_vec("OMFL-v0", 3, map_seed=range(10), view=view)
    envs.reset(options={"map_seed": [1, 2, 3]})
    envs.reset(options={"map_seed": 7, "reset_mask": np.array([False, True, False])})
    assert [problem.map_seed for problem in envs.unwrapped.get_attr("problem")] == [1, 7, 3]
    assert np.array_equal(envs.unwrapped.distances[1], alone.unwrapped.distances)


@pytest.mark.parametrize(
    ("maps", "chosen", "message"),
    [
        (range(3), 3, r"3 is not among range"),
        (0, 0, "needs several maps"),
        ([1, 2], [1], "1 entries"),
        ([1, 2], 1.5, "whole number"),
    ],
)
def test_a_map_that_cannot_be_chosen_is_refused(maps, chosen, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec("OMFL-v0", 2, map_seed=maps).reset(options={"map_seed": chosen})


def test_threads_copies_and_modes_keep_to_each_lanes_map():
    one, two = (
        gym.make_vec("OMFL-v0", 5, map_seed=range(9), threads=count, **SMALL) for count in (1, 2)
    )
    gym.make_vec("OMFL-v0", 2, map_seed=range(9), autoreset_mode="SameStep")
    assert one.metadata["autoreset_mode"] is gym.vector.AutoresetMode.NEXT_STEP
    one.reset(seed=0)
    two.reset(seed=0)
    for action in range(30):
        two = copy.deepcopy(two)
        actions = np.full(5, action % 15 * (action % 2))
        assert data_equivalence(one.step(actions), two.step(actions), exact=True)


@pytest.mark.parametrize("env_id", ["OMFL-v0", "M-OMFL-Plane-v0"])
def test_a_fork_stays_on_its_map(env_id):
    env = gym.make(env_id, map_seed=range(9), reward="regret", **SMALL)
    env.reset(seed=0, options={"map_seed": 5})
    fork, requests = env.unwrapped.fork([6, 6, 5, 6]), [*env.unwrapped.history, 6, 6, 5, 6]
    listed = gym.make(env_id, map_seed=5, reward="regret", requests=requests, **SMALL)
    found, expected = run(fork, restless(env)), run(listed, restless(env))
    assert [step[1] for step in found] == [step[1] for step in expected]


def test_maps_that_would_not_fit_are_refused():
    with pytest.raises(ValueError, match="GiB for the maps"):
        gym.make_vec(
            "OMFL-v0", 1000, n=1000, k=1, horizon=1, requests="uniform", map_seed=range(1000)
        )


def test_a_bad_action_moves_no_lane():
    envs = gym.make_vec("OMFL-v0", 2, map_seed=[0, 1])
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="action 81 is outside"):
        envs.step([0, 81])
    assert envs.step([0, 0])[4]["t"].tolist() == [2, 2]
