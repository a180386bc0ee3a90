"""The exact value of a small game."""

import re

import gymnasium as gym
import pytest

from omfl_gym.optimum import minimax
from tests.games import on_line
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
