"""The exact value of a small game."""

import re
from functools import cache
from itertools import permutations, product

import gymnasium as gym
import numpy as np
import pytest

from omfl_agents import make
from omfl_gym.optimum import best_online, minimax
from omfl_gym.requests import Zipf
from tests.games import acting, costs_at_each_t, on_line, run
from tests.plain_model import Game


def over_all_histories(game, length, requests=(), sites=None, paid=0, total=0):
    """The whole tree of the game, with no two histories taken for the same state."""
    if len(requests) == length:
        return (total - sum(game.offline(list(requests)))) / length
    sites = sites or game.start

    def after(seen, end):
        spent = paid + game.move_cost * game.travel(sites, end)
        cost = spent + game.service(end, seen)
        return over_all_histories(game, length, seen, end, spent, total + cost)

    return max(
        min(after((*requests, node), end) for end in game.configurations) for node in range(game.n)
    )


def test_the_value_is_that_of_the_whole_tree():
    distances = on_line(0, 1, 3)
    env = gym.make("OMFL-v0", metric=distances, k=1, move_cost=1.5, horizon=4)
    expected = over_all_histories(Game(distances.tolist(), [0], 1.5), 4)
    assert expected > 0 and minimax(env).value == pytest.approx(expected)


@pytest.mark.parametrize("arguments", [{"n": 5, "k": 2}, {}, {"n": 3000, "k": 1, "horizon": 2}])
def test_a_large_game_is_refused_with_sizes_that_fit(arguments, monkeypatch):
    monkeypatch.setattr("omfl_gym.optimum.small_games._solve", lambda *_: 0.0)
    arguments = arguments | {"metric": "uniform"}
    with pytest.raises(ValueError, match="at most 256 configurations") as refusal:
        minimax(gym.make("OMFL-v0", **arguments))
    for remedy in re.search("; (.*) would fit", str(refusal.value))[1].split(" or "):
        sizes = {key: int(size) for key, size in re.findall(r"(\w+)=(\d+)", remedy)}
        env = gym.make("OMFL-v0", **arguments | sizes)
        assert minimax(env).horizon == (arguments | sizes).get("horizon", 256)


@cache
def zipf_chance(requests, n, exponent):
    """The mean, over all rankings, of the chance of this sequence."""
    weights = np.arange(1.0, n + 1) ** -exponent
    rankings = np.array(list(permutations(weights / weights.sum())))
    return rankings[:, list(requests)].prod(axis=1).mean()


def test_best_online_is_the_best_of_all_policies():
    """A policy names the facility's node after each of the 2 + 4 + 8 histories."""
    game = Game([[0, 1], [1, 0]], [0], 0.6)
    histories = [each for t in (1, 2, 3) for each in product(range(2), repeat=t)]
    policies = np.array(list(product(range(2), repeat=len(histories))))
    expected = np.zeros(len(policies))
    for requests in product(range(2), repeat=3):
        sites = policies[:, [histories.index(requests[:t]) for t in (1, 2, 3)]]
        paid = 0.6 * np.abs(np.diff(sites, prepend=0)).cumsum(axis=1)
        ones = np.cumsum(requests)
        service = np.where(sites == 0, ones, [1, 2, 3] - ones)
        regrets = (paid + service - game.offline(list(requests))).mean(axis=1)
        expected += zipf_chance(requests, 2, 1.5) * regrets
    arguments = {"metric": "uniform", "n": 2, "k": 1, "move_cost": 0.6, "horizon": 3}
    env = gym.make("OMFL-v0", requests=Zipf(1.5), **arguments)
    assert expected.min() > 0 and best_online(env).value == pytest.approx(expected.min())


@pytest.mark.parametrize("exponent", [0, 2])
@pytest.mark.parametrize("is_congested", [False, True])
def test_best_online_and_its_agent_agree_with_the_whole_tree(exponent, is_congested):
    distances = 1 - np.eye(4) if is_congested else on_line(0, 1, 3, 7)
    game = Game(
        distances.tolist(), [0, 1], 0.8, (lambda v, x, y: y * y / (x + 1)) if is_congested else None
    )

    offline = cache(lambda seen: game.offline(list(seen))[-1])

    def expected(requests=(), sites=(0, 1), paid=0):
        """The sum of cost_t - OPT_t to come, weighted by the chance of the history."""
        total = 0
        for seen in [(*requests, node) for node in range(4 if len(requests) < 3 else 0)]:
            chance, optimum = zipf_chance(seen, 4, exponent), offline(seen)
            ends = {end: paid + 0.8 * game.travel(sites, end) for end in game.configurations}
            total += min(
                chance * (spent + game.service(end, seen) - optimum) + expected(seen, end, spent)
                for end, spent in ends.items()
            )
        return total

    env_id, arguments = (
        ("G-OMFL-v0", {"n": 4}) if is_congested else ("OMFL-v0", {"metric": distances})
    )
    arguments |= {"k": 2, "move_cost": 0.8, "horizon": 3}
    env = gym.make(env_id, requests=Zipf(exponent) if exponent else "uniform", **arguments)
    agent, achieved = make("best-online", env), 0
    for requests in map(list, product(range(4), repeat=3)):
        steps = run(gym.make(env_id, requests=requests, **arguments), acting(agent))
        regret = np.mean(np.subtract(costs_at_each_t(steps), game.offline(requests)))
        achieved += zipf_chance(tuple(requests), 4, exponent) * regret
    value = expected() / 3
    assert value > 0 and (best_online(env).value, achieved) == pytest.approx((value, value))


def test_the_tiny_scenario_has_the_value_that_was_found_by_listing_the_rankings():
    assert best_online(gym.make("OMFL-Tiny-v0")).value == pytest.approx(0.1357, abs=5e-5)


@pytest.mark.parametrize(
    ("env_id", "arguments", "cause"),
    [
        ("OMFL-Tiny-v0", {"requests": "hotspots"}, "needs requests='zipf' or 'uniform'"),
        ("OMFL-Tiny-v0", {"requests": [1, 2]}, "needs requests='zipf' or 'uniform'"),
        ("OMFL-Tiny-v0", {"horizon": 256}, "horizon=4. or n=3 would fit"),
        ("OMFL-Tiny-v0", {"map_seed": [0, 1]}, "one map"),
        ("M-OMFL-v0", {"requests": "zipf", "n": 3, "k": 1}, "for OMFL and G-OMFL"),
    ],
)
def test_best_online_refuses_what_it_cannot_solve(env_id, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        best_online(gym.make(env_id, **arguments))
