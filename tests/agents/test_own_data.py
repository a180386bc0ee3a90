import csv
import json
from pathlib import Path

import pytest

LOG = "site,x,y,date\nHome,0,0,2020-01-01\n" + "".join(
    f"=1+1,3,4,2020-01-0{day}\n" for day in range(2, 7)
)


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_a_plan_carries_names_positions_and_times_and_no_formula(omfl):
    """At the third far request the gain, 15 - 5, first exceeds the price of 5."""
    Path("log.csv").write_text(LOG)
    where = ("--log", "log.csv", "--k", 1, "--agents", "rent-or-buy")
    status, out, _ = omfl("compare", *where, "--plan", "plan.csv", "--json")
    move = {"t": 4, "time": "2020-01-04", "facility": 0, "from_node": 0, "from_name": "Home"}
    move |= {
        "from_x": 0.0,
        "from_y": 0.0,
        "to_node": 1,
        "to_name": "=1+1",
        "to_x": 3.0,
        "to_y": 4.0,
    }
    result = json.loads(out)
    assert status == 0 and result["agents"]["rent-or-buy"]["plan"] == [move]
    assert [node["name"] for node in result["nodes"]] == ["Home", "=1+1"]
    as_text = {key: str(value) for key, value in move.items()}
    assert rows("plan.csv")[0] == as_text | {"agent": "rent-or-buy", "to_name": "'=1+1"}

    before = Path("plan.csv").read_bytes()
    status, _, err = omfl("compare", *where, "--plan", "plan.csv")
    assert status == 2 and "already exists" in err and Path("plan.csv").read_bytes() == before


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


@pytest.mark.parametrize(("env_id", "cost"), [("G-OMFL-v0", 1 / 2 + 2**2), ("OMFL-v0", 2)])
def test_a_log_of_names_is_a_uniform_space(omfl, env_id, cost):
    Path("log.csv").write_text("cell\nNorth\nSouth\nSouth\n")
    out = omfl("compare", env_id, "--log", "log.csv", "--k", 1, "--agents", "stay", "--json")[1]
    result = json.loads(out)
    assert result["agents"]["stay"]["cost"] == cost and result["nodes"][1]["name"] == "South"


def test_a_log_of_names_on_a_map(omfl):
    Path("log.csv").write_text("town\nC\nb\n")
    Path("roads.csv").write_text("from,to,km\nA,B,2\nB,C,3\n")
    flags = ("--log", "log.csv", "--map", "roads.csv", "--k", 1, "--agents", "stay", "--json")
    assert json.loads(omfl("compare", *flags)[1])["agents"]["stay"]["cost"] == 5 + 2
