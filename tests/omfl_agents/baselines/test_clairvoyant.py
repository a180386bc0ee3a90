"""The baseline that knows the whole episode."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_agents import compare, make
from omfl_gym.optimum.play_by_table import configurations_by_table
from tests.comparisons import MAP
from tests.games import PROBLEMS, cases, on_line


def least_sum_of_costs(game, requests):
    """Over every sequence of configurations, one round after another."""
    sums = {tuple(game.start): 0}
    for t in range(1, len(requests) + 1):
        seen, price = requests[:t], game.move_cost * (len(requests) - t + 1)
        sums = {
            sites: min(total + price * game.travel(old, sites) for old, total in sums.items())
            + (0 if game.threshold else game.service(sites, seen))
            for sites in game.configurations
            if not game.threshold or game.feasible(sites, seen)
        }
    return min(sums.values())


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=120)
@given(data=st.data())
def test_clairvoyant_equals_brute_force(env_id, data):
    case = data.draw(cases(env_id, longest=9))
    row = compare(env_id, ["clairvoyant"], case.kwargs, reference="stay").agents["clairvoyant"]
    least = least_sum_of_costs(case.game, case.requests) - sum(case.game.offline(case.requests))
    assert row.regret == pytest.approx(least / len(case.requests), abs=1e-9) and row.repairs == 0


def test_a_worked_example():
    """Staying costs 4, 8, 8, 8, 8; moving at once 4, 4, 8, 12, 16. OPT is 4, 4, 8, 8, 8."""
    kwargs = {"metric": on_line(0, 4), "k": 1, "requests": [1, 1, 0, 0, 0]}
    row = compare("OMFL-v0", ["clairvoyant"], kwargs, reference="stay").agents["clairvoyant"]
    assert (row.moves, row.regret) == (0, pytest.approx(4 / 5))


@pytest.mark.parametrize("env_id", [*PROBLEMS, "OMFL-Uniform-v0", "M-OMFL-Plane-v0"])
def test_no_agent_is_below_clairvoyant_in_any_episode(env_id):
    agents = ["clairvoyant", "dga", "rent-or-buy", "replan", "pretrained"]
    rows = compare(env_id, agents, {"n": 9, "horizon": 80}, 10, reference="dga").agents
    floor = rows.pop("clairvoyant")
    assert all(
        (np.array(row.regrets) >= np.array(floor.regrets) - 1e-9).all() for row in rows.values()
    )
    assert floor.regret < min(row.regret for row in rows.values())
    assert (floor.rank, floor.verdict, floor.sees_future) == (None, None, True)
    assert min(row.rank for row in rows.values()) == 1


def test_the_flow_and_the_programme_agree_on_long_episodes(monkeypatch):
    def regrets():
        result = compare("OMFL-Uniform-v0", ["clairvoyant"], {"n": 10}, 8, reference="stay")
        return result.agents["clairvoyant"].regrets

    by_flow = regrets()
    monkeypatch.setattr(
        "omfl_gym.optimum.best_play.configurations_by_flow", configurations_by_table
    )
    assert regrets() == pytest.approx(by_flow)


def test_clairvoyant_is_marked_in_the_table_and_the_report(omfl):
    flags = ("OMFL-v0", "--set", "n=6", "--episodes", 3, "--agents", "clairvoyant,stay")
    status, out, _ = omfl("compare", *flags, "--report", "r.html")
    assert status == 0 and "sees the future" in out and "The floor is" in Path("r.html").read_text()
    assert json.loads(omfl("compare", *flags, "--json")[1])["agents"]["clairvoyant"]["sees_future"]


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("OMFL-v0", {"env_kwargs": {"n": 200}}, "can be enumerated"),
        ("OMFL-Phases-v0", {}, "fixed in advance"),
        ("OMFL-v0", {"time_limit": 0}, "0 of 200 episodes.*longer time_limit"),
        ("G-OMFL-v0", {"time_limit": 0}, "0 of 200 episodes"),
        ("OMFL-v0", {"reference": "clairvoyant"}, "no verdict can be against it"),
    ],
)
def test_what_clairvoyant_cannot_do_is_refused(env_id, options, message):
    with pytest.raises(ValueError, match=message):
        compare(env_id, ["clairvoyant"], **{"reference": "stay"} | options)


def test_outside_a_comparison_clairvoyant_needs_a_list():
    env = gym.make("OMFL-v0")
    with pytest.raises(ValueError, match="pass it to compare"):
        make("clairvoyant", env).predict(env.reset()[0])


def test_no_agent_is_below_the_floor_with_checkpoints():
    arguments = MAP | {"horizon": 40, "move_cost": 4, "requests": "zipf"}
    agents = ["clairvoyant", "rent-or-buy"]
    result = compare("OMFL-v0", agents, arguments, 40, checkpoints=4, reference=agents[1])
    floor, rule = (np.array(result.agents[name].regrets) for name in agents)
    assert (rule >= floor - 1e-9).all() and "not the checkpoints" in str(result)
