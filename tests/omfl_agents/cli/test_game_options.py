"""The options that name a log, a map and a start."""

import json
from pathlib import Path

import pytest

from tests.user_files import HALF_DEGREE, TOWNS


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
    _, out, err = omfl("compare", *flags, "--start", *start, "--snap-start")
    assert f"Start: {'Mid; Old' if start == ['positions.csv'] else 'East; West, AB'}." in err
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


def test_beside_a_log_a_maps_remedy_names_the_maps_flags(omfl):
    Path("map.csv").write_text("north,east,name\n60.5,10,A\n60.5,11,B\n")
    Path("log.csv").write_text("lat,lon\n60.5,10.9\n")
    flags = ("optimum", "--map", "map.csv", "--log", "log.csv", "--k", 1)
    assert "--map-lat and --map-lon" in omfl(*flags)[2]
    assert "end: B" in omfl(*flags, "--map-lat", "north", "--map-lon", "east")[1]


def test_a_log_without_known_positions_says_that_it_has_no_distances(omfl):
    Path("log.csv").write_text("city,up,across\nA,0,0\nB,0,3\n")
    assert "1 apart" in omfl("optimum", "--log", "log.csv", "--k", 1)[2]
    _, _, err = omfl("optimum", "--log", "log.csv", "--k", 1, "--x", "across", "--y", "up")
    assert "2 requests" in err and "1 apart" not in err and "Grouping" not in err
