"""`omfl advise`."""

import json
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
    sentence = (
        "by 5.00, to site 2 (103, 4). The price of that counts as 10.00, and it saves 50.00 on "
        "these requests. It has paid for itself after 2 requests, or 2 days."
    )
    page = Path("r.html").read_text()
    assert f"Move <b>Quay {sentence}" in out and "--save-map" in out
    assert f"Move &lt;b&gt;Quay {sentence}" in page and "<img" in page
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
    assert "Move Lyon by 1.00, to Lille." in out and "after 2 requests." in out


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
