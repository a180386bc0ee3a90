import json
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import omfl_agents
from omfl_agents.reports.plots import regret_figure
from tests.games import acting, on_line, run
from tests.plain_model import Game

SMALL = {"n": 5, "k": 2, "horizon": 12}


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
    result = omfl_agents.compare("OMFL-v0", ["stay", "dga"], SMALL, episodes=20, seed=7)
    env = gym.make("OMFL-v0", **SMALL)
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


def test_all_three_verdicts():
    kwargs = {"n": 8, "k": 2, "horizon": 64, "move_cost": 4}
    twin = omfl_agents.make("dga-tuned", gym.make("OMFL-v0", **kwargs))
    agents = {"twin": twin, "rent": "rent-or-buy-tuned", "random": "random"}
    result = omfl_agents.compare("OMFL-v0", agents, kwargs)
    assert [row.verdict for row in result.agents.values()] == [
        "no clear difference",
        "better",
        "worse",
        None,
    ]
    assert len(regret_figure(result).axes[0].lines) == 4


def test_an_agent_that_needed_repairs_gets_no_verdict_or_rank():
    result = omfl_agents.compare(
        "M-OMFL-v0", ["stay", "dga", "rent-or-buy"], SMALL | {"beta": 1}, 10
    )
    stay = result.agents.pop("stay")
    assert stay.cost == result.agents["dga"].cost and stay.repairs > 0
    assert (stay.broke_constraint, stay.verdict, stay.rank) == (True, None, None)
    assert all(row.repairs == 0 and row.rank for row in result.agents.values())


def test_a_ratio_to_an_optimum_of_0_is_null_and_the_excess_is_given():
    result = omfl_agents.compare("OMFL-v0", ["random"], {"metric": "uniform", "requests": [0, 1]})
    row = json.loads(json.dumps(result.to_dict(), allow_nan=False))["agents"]["random"]
    assert (
        row["ratio"] is None and row["worst_ratio"] is None and row["excess"] >= row["regret"] > 0
    )
    assert "excess" in str(result)


def test_a_bounded_optimum_is_labelled_and_its_range_holds_the_true_regret():
    requests = np.random.default_rng(0).integers(120, size=60).tolist()
    arguments = ("OMFL-v0", ["stay"], {"n": 120, "k": 10, "requests": requests})
    hurried = omfl_agents.compare(*arguments, checkpoints=4, time_limit=0)
    exact = omfl_agents.compare(*arguments, checkpoints=4, time_limit=None)
    low, high = hurried.agents["stay"].regret_bounds
    assert (hurried.optimum, exact.optimum) == ("bounded", "exact")
    assert low - 1e-9 <= exact.agents["stay"].regret < high
    assert "only bounded" in str(hurried) and "at 4 checkpoints" in str(hurried)
    assert "uses an upper bound on S*" in str(hurried)


@pytest.mark.full_tuning
def test_tuning_on_a_list_cannot_see_its_later_part():
    earlier = np.random.default_rng(1).integers(6, size=70).tolist()
    envs = [
        gym.make("OMFL-v0", n=6, k=2, requests=earlier + later) for later in ([5] * 30, [2, 3] * 15)
    ]
    for name in ("dga-tuned", "rent-or-buy-tuned"):
        assert omfl_agents.make(name, envs[0]).settings == omfl_agents.make(name, envs[1]).settings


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
    agent = omfl_agents.make("stay", gym.make("OMFL-v0", **SMALL))
    agent.settings = {"mode": "lazy"}
    assert "mine: mode = lazy" in str(omfl_agents.compare("OMFL-v0", {"mine": agent}, SMALL, 2))
