"""The scores that `compare` gives, and the agents that it takes."""

import json
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import omfl_agents
from omfl_gym.views.registry import VIEWS
from tests.comparisons import SMALL, compared
from tests.games import acting, on_line, run
from tests.models import plain_loop
from tests.plain_model import Game

TINY = {"n": 5, "k": 2, "horizon": 12}


def test_scores_of_a_worked_example():
    """Staying costs 4, 8, 12, 13. The optimum, which moves to 4, costs 4, 4, 4, 7."""
    kwargs = {"metric": on_line(0, 1, 4), "k": 1, "requests": [2, 2, 2, 1]}
    result = omfl_agents.compare("OMFL-v0", ["stay", "rent-or-buy"], kwargs)
    stay, rent = result.agents["stay"], result.agents["rent-or-buy"]
    assert (result.episodes, result.optimum, result.unseen_from) == (1, "exact", 3)
    assert (stay.cost, stay.regret, stay.ratio, stay.worst_ratio) == (
        13,
        4.5,
        pytest.approx(13 / 7),
        3,
    )
    assert (stay.unseen_regret, stay.regret_ci, stay.verdict) == (7, None, None)
    assert (rent.regret, rent.service, rent.movement, rent.moves, rent.rank) == (0, 3, 4, 1, 1)


def test_regrets_and_paired_intervals_equal_those_from_single_environments():
    result = omfl_agents.compare("OMFL-v0", ["stay", "dga"], TINY, episodes=20, seed=7)
    env = gym.make("OMFL-v0", **TINY)
    game = Game(env.unwrapped.distances.tolist(), [0, 1])

    def regret(agent, seed):
        steps = run(env, acting(agent), seed)
        costs = {info["t"]: later["round_cost"] for (_, _, info), (_, _, later) in pairwise(steps)}
        return np.mean(np.subtract(list(costs.values()), game.offline(env.history)))

    agents = [("stay", {}), ("dga", result.agents["dga-tuned"].settings)]
    stay, tuned = (
        [regret(omfl_agents.make(n, env, **s), seed) for seed in range(7, 27)] for n, s in agents
    )
    row = result.agents["stay"]
    assert row.regret == pytest.approx(np.mean(stay))
    assert row.regret_ci == pytest.approx(stats.ttest_1samp(stay, 0).confidence_interval())
    assert row.difference_ci == pytest.approx(stats.ttest_rel(stay, tuned).confidence_interval())
    assert row.verdict == "worse"


def test_a_ratio_to_an_optimum_of_0_is_null_and_the_excess_is_given():
    result = omfl_agents.compare("OMFL-v0", ["random"], {"metric": "uniform", "requests": [0, 1]})
    row = json.loads(json.dumps(result.to_dict(), allow_nan=False))["agents"]["random"]
    assert (
        row["ratio"] is None and row["worst_ratio"] is None and row["excess"] >= row["regret"] > 0
    )
    assert "excess" in str(result)


@pytest.mark.parametrize("other", [{"n": 9}, {"map_seed": 1}, {"move_cost": 2}])
def test_an_agent_made_for_another_environment_is_refused(other):
    agent = omfl_agents.make("rent-or-buy", gym.make("OMFL-v0", **other))
    with pytest.raises(ValueError, match="made for another"):
        omfl_agents.compare("OMFL-v0", {"mine": agent})
    with pytest.raises(ValueError, match="made for another"):
        omfl_agents.Shield(agent, gym.make("OMFL-v0"))
    with pytest.raises(ValueError, match="need names"):
        omfl_agents.compare("OMFL-v0", agent)


def test_settings_of_any_type_are_shown():
    agent = omfl_agents.make("stay", gym.make("OMFL-v0", **TINY))
    agent.settings = {"mode": "lazy"}
    assert "mine: mode = lazy" in str(omfl_agents.compare("OMFL-v0", {"mine": agent}, TINY, 2))


def test_against_an_opponent_each_agent_is_scored_on_its_own_sequence():
    kwargs = {"n": 5, "k": 2, "requests": "chase", "horizon": 15}
    result = omfl_agents.compare("OMFL-v0", ["stay", "rent-or-buy", "hst-dga"], kwargs, episodes=2)
    env, sequences = gym.make("OMFL-v0", **kwargs), set()
    for name in ("stay", "rent-or-buy"):
        cost = run(env, acting(omfl_agents.make(name, env)))[-1][2]["cost"]
        best = Game(env.distances.tolist(), [0, 1]).offline(env.history)[-1]
        assert result.agents[name].ratio == pytest.approx(cost / best)
        sequences.add(tuple(env.history))
    assert len(sequences) == 2
    assert "sequences of requests differ" in str(result) and "no proven bound" in str(result)


@pytest.mark.parametrize("view", VIEWS)
def test_compare_plays_a_function_on_the_view_that_it_is_given(view, register):
    expected = plain_loop(gym.make("OMFL-v0", view=view, **SMALL), lambda _: 2)
    register("Viewed-v0", "OMFL-v0", view=view)
    assert compared(lambda _: 2, kwargs=SMALL | {"view": view}) == expected
    assert compared(lambda _: 2, "Viewed-v0") == expected
    assert compared("dga", "Viewed-v0") == compared("dga")
