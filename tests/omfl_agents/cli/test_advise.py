"""`omfl advise`."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest

from omfl_agents.reports.export import write_map
from omfl_gym import Metric, read_metric
from tests.games import FIXTURES, assert_holds, on_line
from tests.user_files import rows

FLAGS = ("--log", "calls.csv", "--start", "depots.csv")


@pytest.fixture
def town(omfl):
    """Mill stands beside ten old calls. Quay is 5 from the ten latest, which are a day apart."""
    old = "".join(f"2024-01-{day:02},0,0\n" for day in range(1, 11))
    new = "".join(f"2024-01-{day:02},103,4\n" for day in range(11, 21))
    Path("calls.csv").write_text(f"date,x,y\n{old}{new}")
    Path("depots.csv").write_text("name,x,y\nMill,0,0\n<b>Quay,100,0\n")
    return lambda *flags: omfl("advise", *FLAGS, *flags)


def test_a_move_has_its_depots_name_its_price_its_gain_and_its_payback(town):
    status, out, _ = town("--last", "10d", "--set", "move_cost=2", "--json")
    advice = json.loads(out)
    (move,) = advice["moves"]
    assert status == 0 and (advice["service_before"], advice["service_after"]) == (50, 0)
    assert (move["facility"], move["from"], move["to"]) == ("<b>Quay", "<b>Quay", "site 2")
    assert (move["gain"], move["price"], move["to_x"], move["to_y"]) == (50, 10, 103, 4)
    assert (move["payback_requests"], move["payback_days"]) == (2, 2)
    assert_holds(advice, json.loads((FIXTURES / "advice-v1.json").read_text()))


def test_the_text_the_plan_and_the_page_say_the_same(town):
    out = town("--last", 10, "--set", "move_cost=2", "--plan", "p.csv", "--report", "r.html")[1]
    total = "Move 1 of the 2 depots, and save 100.0%: serving these requests would have cost 0.00"
    cells = ["site 2 (103, 4)", "5.00", "50.00", "50.00 (100.0%)", "2 requests, or 2 days"]
    page = Path("r.html").read_text()
    assert out.startswith(total) and "--save-map" in out
    assert ["1", "<b>Quay", *cells] in [
        re.split(" {2,}", line.strip()) for line in out.splitlines()
    ]
    assert total in page and "<img" in page and "<b>" not in page
    assert "|".join(["&lt;b&gt;Quay", *cells]) in "|".join(re.findall("<td.*?>(.*?)<", page))
    assert [(row["facility"], row["gain"]) for row in rows("p.csv")] == [("<b>Quay", "50.0")]


def test_it_says_plainly_when_nothing_is_worth_moving(town):
    assert "Nothing is worth moving" in town("--set", "move_cost=11", "--report", "r.html")[1]
    assert "Nothing is worth moving" in town("--agent", "stay")[1]


def test_last_counts_rows_and_not_their_weights(town):
    Path("calls.csv").write_text("date,x,y,size\n2024-01-01,0,0,7\n2024-01-02,103,4,9\n")
    assert json.loads(town("--last", 1, "--weight", "size", "--json")[1])["requests"] == 9
    assert json.loads(town("--last", 5, "--weight", "size", "--json")[1])["requests"] == 16


def test_a_saved_map_gives_the_same_advice_and_is_never_replaced(town):
    first = town("--save-map", "sites.csv", "--json")[1]
    assert json.loads(first)["moves"] and town("--map", "sites.csv", "--json")[1] == first
    status, _, err = town("--save-map", "sites.csv")
    assert status == 2 and "already exists" in err


@pytest.mark.parametrize(
    "metric",
    [
        Metric(on_line(0, 2, 7), ["a", "b", "c"], [[0, 0], [1, 1], [2, 0]]),
        Metric.uniform(3, ["a", "b", "c"]),
        Metric.from_points([[5, 52], [5.1, 52.2], [5.3, 52]], ["a", "b", "c"], geographic=True),
    ],
)
def test_every_kind_of_map_is_read_as_it_was_saved(metric, tmp_path):
    write_map(tmp_path / "map.csv", metric)
    read = read_metric(tmp_path / "map.csv")
    assert read.names == metric.names and np.allclose(read.distances, metric.distances)
    assert np.array_equal(read.coordinates, metric.coordinates)


def test_depots_may_be_given_by_the_names_of_places(omfl):
    Path("calls.csv").write_text("city\nLyon\nLille\nLille\nLille\nLille\nLille\n")
    out = omfl("advise", "--log", "calls.csv", "--start", "Lyon")[1]
    assert re.search(r"1 +Lyon +Lille +- +4.00 +4.00 \(80.0%\) +2 requests", out)
    assert "Check first. The log has only names" in out and "give --map" in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--last", "soon"), "--last takes"),
        (("--last", 0), "--last"),
        (("--agent", "clairvoyant"), "future"),
    ],
)
def test_bad_input_names_its_cause(town, flags, cause):
    status, _, err = town(*flags)
    assert status == 2 and cause in err.splitlines()[-1]


def test_it_needs_a_log_and_a_start(omfl):
    assert "--start with today's depots" in omfl("advise", "--log", "nyc-flights", "--k", 2)[2]


CALLS = "".join(f"2024-03-{1 + i // 4:02},48.{30 + i % 7},9.{10 + i % 5}\n" for i in range(100))


@pytest.fixture
def city(omfl):
    """Runs the command on a hundred calls in 25 days, with this text as the depots' file."""

    def run(depots, *flags, calls=f"date,lat,lon\n{CALLS}"):
        Path("calls.csv").write_text(calls)
        Path("depots.csv").write_text(depots)
        status, out, err = omfl("advise", *FLAGS, "--json", *flags)
        return json.loads(out) if status == 0 else err.splitlines()[-1]

    return run


@pytest.mark.parametrize(
    ("header", "near", "far", "flags", "name"),
    [
        ("NAME,CITY", "Quay,Ulm", "Mill,Ulm", [], "Mill"),
        ("councilDistrict,name", "3,Quay", "6,Mill", [], "Mill"),
        ("Address,FacilityName", "1 Elm St,Quay", "2 Oak St,Mill", [], "Mill"),
        ("StreetName,Station", "Elm,7", "Oak,9", [], "9"),
        ("id,capacity", "3,10", "1,20", [], "1"),
        ("name,code", "Engine,E1", "Engine,E2", [], "E2"),
        ("name,code", "Quay,E1", "Mill,E2", ["--name", "code"], "E2"),
        ("name,code", "Engine,E1", "Engine,E2", ["--name", "name"], "Engine (row 3)"),
        ("capacity,city", "10,Ulm", "20,Ulm", [], 1),
    ],
)
def test_names_come_from_a_column_that_tells_the_depots_apart(city, header, near, far, flags, name):
    advice = city(f"{header},lat,lon\n{near},48.3,9.1\n{far},48.4,9.2\n", *flags)
    assert {move["from_lat"]: move["facility"] for move in advice["moves"]}[48.4] == name


def test_depots_on_one_spot_keep_their_own_names(city):
    advice = city("name,lat,lon\nEngine,48.4,9.2\nLadder,48.4,9.2\n")
    assert {move["facility"] for move in advice["moves"]} == {"Engine", "Ladder"}


def test_x_and_y_are_degrees_only_among_a_log_of_degrees(city):
    assert city("X,Y,name\n9.2,48.4,Mill\n") == city("lon,lat,name\n9.2,48.4,Mill\n")
    assert "depots.csv: --start needs positions" in city("X,Y,name\n120.5,3.5,Mill\n")
    assert "depots.csv: --start needs positions" in city("name,address\nMill,1 Elm St\n")


ONE = "name,lat,lon\nMill,48.4,9.2\n"


@pytest.mark.parametrize(
    ("depots", "calls", "doubt"),
    [
        (f"{ONE}Quay,48.3,-9.1\n", "", "Far from every request: Quay (1,34"),
        ("name,lat,lon,state\nA,48.3,9.1,Open\nB,48.3,9.2,Closed\n", "", "says 'Closed' of B"),
        (ONE, "2052-03-01,48.3,9.1\n", "has the date 2052-03-01"),
        (ONE, "1924-03-01,48.3,9.1\n", "has the date 1924-03-01"),
        (ONE, "2024-03-01,-48.3,9.1\n", "Very far from the rest"),
        (ONE, "2024-03-01,,\n", "Left out of the log: 1 row"),
    ],
)
def test_a_doubt_stands_in_the_advice_itself(city, omfl, depots, calls, doubt):
    assert not city(ONE)["doubts"]
    assert doubt in " ".join(city(depots, calls=f"date,lat,lon\n{CALLS}{calls}")["doubts"])
    out = omfl("advise", *FLAGS, "--report", "r.html")[1]
    assert doubt in out.partition("Based on")[0]
    assert doubt in html.unescape(Path("r.html").read_text()).partition("<h2>")[0]


def test_a_stray_date_stops_advice_on_the_last_days(city):
    calls = f"date,lat,lon\n{CALLS}2052-03-01,48.3,9.1\n"
    assert "2052-03-01" in city(ONE, "--last", "7d", calls=calls)


def test_rows_that_repeat_an_incident_are_pointed_out(city):
    calls = "".join(f"F{row // 2},{line}\n" for row, line in enumerate(CALLS.splitlines()))
    (doubt,) = city(ONE, calls=f"Incident No,date,lat,lon\n{calls}")["doubts"]
    assert "100 rows have 50 different values" in doubt


def test_a_date_stands_for_its_whole_day_also_as_a_spreadsheets_number(city):
    numbers = re.sub(r"2024-03-(\d\d)", lambda day: str(45_351 + int(day[1])), CALLS)
    for calls in (CALLS, numbers):
        found = [
            city(ONE, *last, calls=f"date,lat,lon\n{calls}")
            for last in ([], ["--last", "7d"], ["--last", "25d"])
        ]
        assert [(each["days"], each["requests"]) for each in found] == [
            (25, 100),
            (7, 28),
            (25, 100),
        ]


def test_g_omfls_costs_are_not_called_distances(city, omfl):
    city(ONE)
    out = omfl("advise", "G-OMFL-v0", *FLAGS)[1]
    assert " km" not in out and "no real distances" in out


def test_a_position_is_not_repeated_as_a_sites_name(city):
    lines = [f'{line},"({line[11:]})"\n' for line in CALLS.splitlines()]
    (move,) = city(ONE, calls="".join(["date,lat,lon,LOCATION\n", *lines]))["moves"]
    assert move["to"].startswith("site ")


def test_names_like_formulas_are_saved_as_text_and_read_back(omfl):
    Path("calls.csv").write_text("place\n" + "=1+1\n-Nord\n-Nord\n@Ost\n-Nord\nMitte\n" * 3)
    command = "advise", "--log", "calls.csv", "--start", "Mitte", "--json"
    first = json.loads(omfl(*command, "--save-map", "sites.csv")[1])["moves"]
    assert not re.search(r"(^|,)[=@-]", Path("sites.csv").read_text("utf-8-sig"), re.M)
    assert json.loads(omfl(*command, "--map", "sites.csv")[1])["moves"] == first != []
