"""`omfl optimum`."""

import json
from pathlib import Path

import pytest

from omfl_gym.optimum.curves import solved_curve
from tests.user_files import HALF_DEGREE, LOG, TOWNS, rows


def test_the_optimum_of_a_log_at_checkpoints(omfl):
    Path("log.csv").write_text(LOG)
    flags = ("--log", "log.csv", "--k", 1, "--checkpoints", 3)
    result = json.loads(omfl("optimum", *flags, "--json", "--plan", "plan.csv")[1])
    values = [(c["t"], c["service"]["value"], c["offline"]["value"]) for c in result["checkpoints"]]
    assert values == [(2, 5, 5), (4, 5, 10), (6, 5, 10)] and result["optimum"] == "exact"
    assert [row["time"] for row in rows("plan.csv")] == ["2020-01-06"]
    assert "OPT moves facility 0: Home -> =1+1" in omfl("optimum", *flags)[1]


def test_the_optimum_of_a_map_alone_is_its_median_with_the_files_own_k(omfl):
    Path("path.txt").write_text("5 4 2\n1 2 1\n2 3 1\n3 4 10\n4 5 3\n")
    result = json.loads(omfl("optimum", "--map", "path.txt", "--json")[1])
    assert result["service"] == {"value": 5, "lower_bound": 5, "exact": True}
    assert "2" in [site["name"] for site in result["sites"]]


def test_without_time_the_optimum_is_labelled_as_bounds(omfl):
    out = omfl("optimum", "--map", "us-cities", "--k", 9, "--time-limit", 0)[1]
    assert "between" in out and "not exact" in out


@pytest.mark.parametrize("people", [5_000, 70_000_000, 20.25])
def test_a_maps_weights_are_its_demand(omfl, people):
    Path("map.csv").write_text(TOWNS.format(people))
    flags = ("--map", "map.csv", "--weight", "people", "--k", 1, "--set", "move_cost=0.1")
    result = json.loads(omfl("optimum", *flags, "--json")[1])
    assert [site["name"] for site in result["sites"]] == ["East"]
    assert result["service"]["value"] == pytest.approx(30 * HALF_DEGREE, rel=1e-5)
    assert result["offline"]["value"] == pytest.approx(30.2 * HALF_DEGREE, rel=1e-5)
    status, _, err = omfl("compare", *flags)
    assert status == 2 and "only in omfl optimum" in err


def test_the_best_sites_are_shown_before_opt_is_sought(omfl, monkeypatch):
    def interrupted(problem, price, *rest):
        if price:
            raise ValueError("the user stops waiting")
        return solved_curve(problem, price, *rest)

    monkeypatch.setattr("omfl_agents.scoring.hindsight.solved_curve", interrupted)
    Path("map.csv").write_text(TOWNS.format(1))
    assert omfl("optimum", "--map", "map.csv", "--k", 1)[:2] == (2, "Best sites at the end: Mid\n")
