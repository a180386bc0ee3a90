import csv
import json
from pathlib import Path

import pytest

from omfl_gym.optimum.curves import solved_curve

FIXTURES = Path(__file__).parents[1] / "fixtures"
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


TOWNS = 'name,lat,lon,people\n"West, AB",0,8,10\nMid,0,8.5,10\nEast,0,9,{}\n'
HALF_DEGREE = 111.195 / 2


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


@pytest.mark.parametrize(
    "start",
    [
        ["east,West, AB"],
        ["East; west,ab"],
        ["East", "--start", "West, AB"],
        ["positions.csv"],
        ["names.txt"],
    ],
)
def test_the_start_is_given_by_names_or_by_a_file(omfl, start):
    Path("map.csv").write_text(TOWNS.format(1))
    Path("positions.csv").write_text("depot,lat,lon\nMid,0.01,9.1\nOld,0.02,7.9\n")
    Path("names.txt").write_text("East\nWest, AB\n")
    Path("log.csv").write_text("place\nMid\n")
    flags = ("--map", "map.csv", "--log", "log.csv", "--agents", "stay", "--json")
    _, out, err = omfl("compare", *flags, "--start", *start)
    assert "Start: East; West, AB." in err
    assert json.loads(out)["agents"]["stay"]["cost"] == pytest.approx(HALF_DEGREE, rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start", "Eats"], "neither a file nor a node of the map; did you mean 'East'"),
        (["--start", "East", "--k", 2], "has 1 places, but k is 2"),
        (["--start", "start.csv"], "row 3 has a place in 'name' that is not on the map"),
    ],
)
def test_a_start_that_does_not_fit(omfl, flags, message):
    Path("map.csv").write_text(TOWNS.format(1))
    Path("start.csv").write_text("name\nMid\nNorth\n")
    status, _, err = omfl("optimum", "--map", "map.csv", *flags)
    assert status == 2 and message in err


@pytest.mark.parametrize("command", [["optimum"], ["compare", "--agents", "rent-or-buy"]])
def test_a_plan_as_geojson(omfl, command):
    Path("log.csv").write_text("site,lat,lon\nHome,50.5,8.5\n" + "Far,51.5,9.5\n" * 5)
    assert omfl(*command, "--log", "log.csv", "--k", 1, "--plan", "plan.geojson")[0] == 0
    plan = json.loads(Path("plan.geojson").read_text())
    move = plan["features"][0]
    assert move["geometry"] == {"type": "LineString", "coordinates": [[8.5, 50.5], [9.5, 51.5]]}
    assert (plan["type"], move["properties"]["to_name"]) == ("FeatureCollection", "Far")
    if command == ["optimum"]:
        assert plan == json.loads((FIXTURES / "optimum-plan-v1.geojson").read_text())

    Path("flat.csv").write_text(LOG)
    status, _, err = omfl(*command, "--log", "flat.csv", "--k", 1, "--plan", "flat.geojson")
    assert status == 2 and "needs latitudes" in err and not Path("flat.geojson").exists()


def test_the_best_sites_are_shown_before_opt_is_sought(omfl, monkeypatch):
    def interrupted(problem, price, *rest):
        if price:
            raise ValueError("the user stops waiting")
        return solved_curve(problem, price, *rest)

    monkeypatch.setattr("omfl_agents.scoring.hindsight.solved_curve", interrupted)
    Path("map.csv").write_text(TOWNS.format(1))
    assert omfl("optimum", "--map", "map.csv", "--k", 1)[:2] == (2, "Best sites at the end: Mid\n")


def test_beside_a_log_a_maps_remedy_names_the_maps_flags(omfl):
    Path("map.csv").write_text("north,east,name\n60.5,10,A\n60.5,11,B\n")
    Path("log.csv").write_text("lat,lon\n60.5,10.9\n")
    flags = ("optimum", "--map", "map.csv", "--log", "log.csv", "--k", 1)
    assert "--map-lat and --map-lon" in omfl(*flags)[2]
    assert "end: B" in omfl(*flags, "--map-lat", "north", "--map-lon", "east")[1]
