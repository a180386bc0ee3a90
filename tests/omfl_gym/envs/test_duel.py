"""The PettingZoo game between an adversary and a mover."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, seed_test

import omfl_agents
from omfl_gym import Duel, optimum
from tests.games import PROBLEMS, acting, run


# These remarks are about Dict observations, unequal players and the missing picture.
@pytest.mark.filterwarnings(
    "ignore:(Observation (is not|space for)|We recommend agents|Agents have different)",
    "ignore:Environment has not defined a render",
)
@pytest.mark.parametrize("env_id", PROBLEMS)
def test_pettingzoos_own_tests(env_id):
    api_test(Duel(env_id, horizon=12), num_cycles=200)
    seed_test(lambda: Duel(env_id, horizon=12))


def play(duel, requests, mover):
    totals, requests = dict.fromkeys(duel.possible_agents, 0), iter(requests)
    for player in duel.agent_iter():
        obs, reward, _, ended, _ = duel.last()
        totals[player] += reward
        duel.step(None if ended else next(requests) if player == "requester" else mover(obs))
    return totals


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_adversary_earns_the_movers_regret(env_id):
    requests = np.random.default_rng(0).integers(4, 12, size=60).tolist()
    env, duel = gym.make(env_id, requests=requests), Duel(env_id, horizon=60)
    mover = acting(omfl_agents.make("dga", duel))
    regret = run(env, mover)[-1][2]["cost"] - optimum.offline(env).value
    for _ in range(2):
        duel.reset(options={"unknown": 1})
        assert play(duel, requests, mover) == pytest.approx({"requester": regret, "mover": -regret})
        assert duel.history == requests
    assert regret > 0


def test_a_copy_of_a_duel_continues_identically():
    duel = Duel(horizon=5)
    duel.reset()
    duel.step(9)
    twin = copy.deepcopy(duel)
    assert play(twin, [9] * 4, lambda obs: 0) == play(duel, [9] * 4, lambda obs: 0)


def test_mistakes_in_a_duel_are_named():
    with pytest.raises(ValueError, match="requester makes them"):
        Duel(requests=[1])
    duel = Duel()
    with pytest.raises(gym.error.ResetNeeded):
        duel.step(0)
    duel.reset()
    with pytest.raises(ValueError, match="outside the space"):
        duel.step(20)
