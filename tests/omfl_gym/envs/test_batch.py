"""The batch environment: step limits, autoreset, copies and wrappers."""

import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers import vector

from tests.games import VIEWS

MODES = ["NextStep", "SameStep", "Disabled"]


def assert_like_single_environments(mode, steps=40, **arguments):
    """Gymnasium's own loop over single environments is the yardstick."""
    own = {key: arguments.pop(key) for key in ["copy"] if key in arguments}
    ours = gym.make_vec("M-OMFL-Plane-v0", 3, autoreset_mode=mode, **arguments, **own)
    theirs = gym.make_vec("M-OMFL-Plane-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert data_equivalence(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
    ours.action_space.seed(0)
    ends = 0
    for _ in range(steps):
        actions = ours.action_space.sample() * (ours.action_space.sample() % 3 == 0)
        (*mine, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(mine, expected)
        assert np.array_equal(info["cost"], their_info["cost"])
        ended = mine[2] | mine[3]
        ends += ended.sum()
        if mode == "SameStep" and ended.any():
            finals = (list(each["final_obs"][ended]) for each in (info, their_info))
            assert data_equivalence(*finals)
        if mode == "Disabled" and ended.any():
            for envs in (ours, theirs):
                envs.reset(options={"reset_mask": ended})
    assert ends > 3


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("maps", [0, range(4)])
def test_a_batch_takes_a_step_limit(mode, view, maps):
    limit = 2 if view == "decisions" else 14
    arguments = {"horizon": 12, "beta": 1, "map_seed": maps, "n": 6, "k": 2}
    assert_like_single_environments(mode, view=view, max_episode_steps=limit, **arguments)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("view", VIEWS)
def test_a_batch_without_copies_plays_the_same(mode, view):
    assert_like_single_environments(mode, view=view, horizon=9, beta=1, n=6, k=2, copy=False)


def test_without_copies_nothing_can_be_overwritten_and_a_deep_copy_goes_on():
    envs = gym.make_vec("OMFL-v0", 2, copy=False)
    envs.reset(seed=0)
    observations, *_, info = envs.step([0, 0])
    for array in (observations["facilities"], info["action_mask"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 99
    twin = copy.deepcopy(envs)
    assert data_equivalence(twin.step([7, 0]), envs.step([7, 0]))


def test_gymnasiums_vector_wrappers_work_on_top():
    envs = vector.RecordEpisodeStatistics(gym.make_vec("OMFL-v0", 3, horizon=5))
    envs = vector.DictInfoToList(vector.NormalizeReward(vector.FlattenObservation(envs)))
    envs.reset(seed=0)
    for _ in range(5):
        obs, _, _, truncated, infos = envs.step(np.zeros(3, int))
    assert truncated.all() and obs in envs.observation_space
    assert [info["episode"]["r"] for info in infos] == pytest.approx(
        [-info["cost"] for info in infos]
    )


def test_next_step_mode_ignores_the_action_after_an_end():
    envs = gym.make_vec("OMFL-v0", 1, horizon=1)
    envs.reset()
    envs.step([0])
    obs, reward, _, truncated, _ = envs.step([10])
    assert (obs["facilities"].tolist(), reward[0], truncated[0]) == ([[0, 1, 2, 3]], 0, False)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_can_use_threads_after_its_parent_has():
    code = """
import os, gymnasium as gym
envs = gym.make_vec("omfl_gym:OMFL-v0", 8, threads=2)
envs.reset(seed=0)
if child := os.fork():
    os.waitpid(child, 0)
print(envs.step([0] * 8)[4]["cost"].sum(), flush=True)
"""
    child, parent = subprocess.check_output([sys.executable, "-c", code], timeout=120).split()
    assert child == parent


@pytest.mark.parametrize("view", [None, "decisions", "shortlist", "graph"])
def test_call_gives_what_gymnasiums_own_batch_gives(view):
    ours, theirs = (gym.make_vec("OMFL-v0", 3, mode, view=view) for mode in (None, "sync"))
    ours.reset(seed=0)
    theirs.reset(seed=0)
    for name in ("action_masks", "history", "k", *(["offers"] if view == "decisions" else [])):
        np.testing.assert_equal(ours.call(name), theirs.call(name))
    with pytest.raises(ValueError, match="whole batch"):
        ours.call("reset")


@pytest.mark.parametrize("view", ["decisions", "shortlist", "graph"])
def test_a_views_spec_makes_the_compiled_batch_and_the_same_view(view):
    env = gym.make("OMFL-v0", view=view, k=2)
    envs = gym.make_vec(env.spec, 2)
    assert envs.unwrapped.k == 2
    assert envs.single_observation_space == gym.make(env.spec).observation_space
    assert envs.single_observation_space == env.observation_space
