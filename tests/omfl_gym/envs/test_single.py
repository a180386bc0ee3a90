"""The single environment: its attributes and its forks."""

import copy

import gymnasium as gym
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from tests.games import PROBLEMS, restless, run


def test_one_node_that_gets_every_request_stays_in_the_space():
    env = gym.make("M-OMFL-v0", requests=[5] * 5000)
    assert all(obs in env.observation_space for obs, _, _ in run(env)[::100])


def test_wrapped_environments_answer_through_unwrapped():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("M-OMFL-v0", n=3, k=2, move_cost=5))
    env.reset()
    inner = env.unwrapped
    assert (inner.n, inner.k, inner.move_cost) == (3, 2, 5)
    assert inner.distances.tolist() == [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
    assert env.get_wrapper_attr("action_masks")().tolist() == [1, 0, 1, 1, 1, 0, 1]


@pytest.mark.parametrize("reward", ["cost", "regret", "centered"])
@pytest.mark.parametrize("env_id", PROBLEMS)
def test_a_fork_plays_as_the_list_of_its_requests_would(env_id, reward):
    arguments, future = {"n": 6, "k": 2, "reward": reward}, [5, 5, 5, 5, 5, 1, 5]
    env = gym.make(env_id, **arguments)
    env.reset(seed=3)
    past = [0, 0, 4, 0, 0, 9]
    for action in past:
        env.step(action)
    untouched, fork = copy.deepcopy(env), env.unwrapped.fork(future)
    listed = gym.make(env_id, requests=env.unwrapped.history + future, **arguments)
    first = listed.reset()
    for action in past:
        listed.step(action)
    policy, ended = restless(env), False
    while not ended:
        action = policy(None)
        result = fork.step(action)
        assert data_equivalence(result, listed.step(action), exact=True)
        ended = result[3]
    assert fork.history == listed.unwrapped.history
    assert data_equivalence(fork.reset(), first)
    for action in (3, 0, 0):
        assert data_equivalence(env.step(action), untouched.step(action), exact=True)


def test_a_fork_leaves_the_opponent_behind_and_checks_its_future():
    env = gym.make("G-OMFL-v0", requests="chase", service=lambda v, x, y: y * y / (x + 1), k=1)
    with pytest.raises(ResetNeeded):
        env.unwrapped.fork([1])
    (first,) = env.reset(seed=0)[0]["demand"].nonzero()[0]
    fork = env.unwrapped.fork([first] * 299)
    costs = [fork.step(0)[4]["cost"] for _ in range(300)]
    assert first != 0 and costs[-1] == 300**2
    assert env.unwrapped.fork([]).step(0)[3] is True
    with pytest.raises(ValueError, match=r"future\[1\] is 16, off the map"):
        env.unwrapped.fork([0, 16])


def test_reset_warns_of_an_option_that_it_does_not_know():
    for env in (gym.make("OMFL-v0"), gym.make_vec("OMFL-v0", 2, view="decisions")):
        with pytest.warns(UserWarning, match="ignores the option 'demand'.*Controller"):
            env.reset(options={"demand": [1] * 20})
