"""Plans in the user's own terms, as CSV and GeoJSON."""

import json
from pathlib import Path

import pytest

from tests.games import FIXTURES, assert_holds
from tests.user_files import LOG, rows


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
        "gain": 10.0,  # three requests come 5 closer, and one is 5 farther
        "price": 5.0,
    }
    result = json.loads(out)
    assert status == 0 and result["agents"]["rent-or-buy"]["plan"] == [move]
    assert [node["name"] for node in result["nodes"]] == ["Home", "=1+1"]
    as_text = {key: str(value) for key, value in move.items()}
    assert rows("plan.csv")[0] == as_text | {"agent": "rent-or-buy", "to_name": "'=1+1"}

    before = Path("plan.csv").read_bytes()
    status, _, err = omfl("compare", *where, "--plan", "plan.csv")
    assert status == 2 and "already exists" in err and Path("plan.csv").read_bytes() == before


@pytest.mark.parametrize("command", [["optimum"], ["compare", "--agents", "rent-or-buy"]])
def test_a_plan_as_geojson(omfl, command):
    Path("log.csv").write_text("site,lat,lon\nHome,50.5,8.5\n" + "Far,51.5,9.5\n" * 5)
    assert omfl(*command, "--log", "log.csv", "--k", 1, "--plan", "plan.geojson")[0] == 0
    plan = json.loads(Path("plan.geojson").read_text())
    move = plan["features"][0]
    assert move["geometry"] == {"type": "LineString", "coordinates": [[8.5, 50.5], [9.5, 51.5]]}
    assert (plan["type"], move["properties"]["to_name"]) == ("FeatureCollection", "Far")
    if command == ["optimum"]:
        assert_holds(plan, json.loads((FIXTURES / "optimum-plan-v1.geojson").read_text()))

    Path("flat.csv").write_text(LOG)
    status, _, err = omfl(*command, "--log", "flat.csv", "--k", 1, "--plan", "flat.geojson")
    assert status == 2 and "needs latitudes" in err and not Path("flat.geojson").exists()
