"""Users' own classes are tuned as the baselines are, and names carry settings."""

import json
import re
from html import unescape
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from omfl_agents import compare, make, tuned, tuning
from omfl_agents.names import name_and_settings, split_at_commas
from omfl_gym.requests import HotSpots
from tests.comparisons import ID, LIST, SMALL, Jump

# Round 3 is the earliest of the grid in which node 1 is requested, and moving there pays at once.
GAME = {"metric": [[0, 1], [1, 0]], "k": 1, "requests": [1, 0] + [1] * 18, "move_cost": 0.5}


def test_the_best_setting_of_the_grid_is_found_and_recorded():
    row = compare(ID, {"mine": tuned(Jump)}, GAME).agents["mine"]
    assert (row.settings, row.cost) == ({"when": 3}, 0.5 + 1)
    assert make(f"guarded:{Jump.__module__}:Jump-tuned", gym.make(ID, **GAME)).agent.settings == {
        "when": 3
    }


@pytest.mark.parametrize("arguments", [SMALL, SMALL | {"map_seed": [1, 2]}])
def test_it_is_tuned_on_the_episodes_of_the_baselines(arguments, monkeypatch):
    seeds, mean_costs = [], tuning.mean_costs
    monkeypatch.setattr(tuning, "mean_costs", lambda *a: seeds.append(a[1].seeds) or mean_costs(*a))
    compare(ID, {"mine": tuned(Jump), "ours": "rent-or-buy-tuned"}, arguments, 2, reference="ours")
    assert len(seeds) > len(Jump.grid["when"]) and len(set(seeds)) == 1


@pytest.mark.parametrize(
    ("grid", "message"),
    [(None, "needs a grid"), ({"when": 3}, "list of values"), ({"wehn": [1]}, "wehn")],
)
def test_a_wrong_grid_is_refused(grid, message):
    with pytest.raises(ValueError, match=message):
        tuned(type("Wrong", (Jump,), {"grid": grid}))


def test_settings_in_a_name_count_wherever_names_are_taken(omfl):
    env = gym.make(ID, **SMALL)
    assert make("dga(alpha=1.5, beta=4)", env).settings == {"alpha": 1.5, "beta": 4}
    guard = make("guarded:dga(beta=2, slack=0.5)", env)
    assert (guard.slack, guard.agent.settings["beta"]) == (0.5, 2)
    names = f"dga(alpha=1.5, beta=4),{Jump.__module__}:Jump(when=2)"
    out = omfl(
        "compare",
        ID,
        "--agents",
        names,
        "--episodes",
        2,
        "--set",
        "k=2",
        "--json",
        "--csv",
        "s.csv",
    )[1]
    record = json.loads(out)
    assert [row["settings"] for row in record["agents"].values()][:2] == [
        {"alpha": 1.5, "beta": 4},
        {"when": 2},
    ]
    assert (record["scenario"]["k"], record["scenario"]["move_cost"]) == (2, 1)
    assert Path("s.csv").read_text().splitlines()[0].endswith(",n,k,move_cost")
    assert split_at_commas("a(x=1, y=(2, 3)), b") == ["a(x=1, y=(2, 3))", "b"]


@pytest.mark.parametrize(
    "name",
    [
        "dga(beta=open('x', 'w'))",
        "dga(1)",
        "dga(**{'beta': 1})",
        "dga(beta=1)(alpha=1)",
        "dga(beta=)",
    ],
)
def test_settings_are_never_run_as_code(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="cannot read the settings"):
        name_and_settings(name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        LIST,
        SMALL | {"requests": HotSpots(spots=1), "map_seed": range(3)},
        {"metric": 1 - np.eye(3), "k": 1},
    ],
)
def test_the_reports_call_runs_and_prints_the_same(arguments, tmp_path, capsys):
    agents = {"mine": tuned(Jump), "rules": ["dga(beta=1)", "stay"]}
    result = compare(ID, agents, arguments, 3, reference="rules", ratio=2)
    result.save_report(tmp_path / "report.html")
    (code,) = re.findall("<pre>(.*)</pre>", (tmp_path / "report.html").read_text(), re.DOTALL)
    exec(unescape(code), {})
    assert capsys.readouterr().out == f"{result}\n"
