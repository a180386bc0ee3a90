"""`omfl compare`."""

import csv
import json
import re
from pathlib import Path

import pytest

SMALL = ("--set", "n=6", "--set", "k=2", "--set", "horizon=10")


def test_train_then_compare_prints_json_and_nothing_else(omfl):
    assert omfl("train", "OMFL-v0", *SMALL, "--steps", 300, "--out", "runs/mine")[0] == 0
    status, out, err = omfl("compare", "OMFL-v0", *SMALL, "--agents", "stay,runs/mine", "--json")
    result = json.loads(out)
    assert status == 0 and "\x1b" not in out + err
    assert (result["optimum"], list(result["agents"])) == (
        "exact",
        ["stay", "runs/mine", "dga-tuned"],
    )
    assert {"cost", "regret", "regret_ci", "ratio", "repairs"} <= result["agents"]["stay"].keys()


def test_repeated_agents_add_up(omfl):
    _, out, _ = omfl("compare", "OMFL-v0", *SMALL, "--agents", "stay", "--agents", "dga", "--json")
    assert list(json.loads(out)["agents"]) == ["stay", "dga", "dga-tuned"]


def test_a_log_is_replayed_in_time_order(omfl):
    """One degree of the equator is 111.195 km, and the facility starts on the first place."""
    Path("log.csv").write_text("lat,lon,time\n0,1,2020-01-03\n0,0,2020-01-01\n0,2,2020-01-02\n")
    status, out, err = omfl("compare", "--log", "log.csv", "--k", 1, "--agents", "stay", "--json")
    assert status == 0 and "3 requests on 3 nodes" in err
    assert json.loads(out)["agents"]["stay"]["cost"] == pytest.approx(3 * 111.195, abs=0.01)


def test_the_help_of_compare_begins_with_the_few_options_that_most_need(omfl):
    first_group = omfl("compare", "--help")[1].partition("Main options:")[2].partition("\n\n")[0]
    flags = re.findall(r"^  (--[\w-]+)", first_group, re.MULTILINE)
    assert {"--agents", "--attack", "--log", "--k", "--window", "--stride"} <= set(flags)
    assert len(flags) <= 10


def test_an_agent_and_a_scenario_are_found_in_the_current_folder(omfl, module):
    agents = ["--agents", "my_things:idle,guarded:my_things:idle", "--episodes", 2, "--json"]
    own = ["--set", "metric=my_things:LINE", "--set", "requests=my_things:far", "--k", 1]
    for scenario in (["my_things:Line-v0"], ["OMFL-v0", *own]):
        scores = json.loads(omfl("compare", *scenario, *agents)[1])["agents"]
        assert scores["my_things:idle"]["cost"] == 4 + 4 + 1


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("my_things:nothing", "the module my_things has no 'nothing'"),
        ("my_things.py:idle", "without its ending"),
        ("my_broken:idle", "cannot import my_broken: ZeroDivisionError"),
        ("nowhere:idle", "No module named 'nowhere'"),
        ("sb3:none.zip", "there is no file none.zip"),
        ("sb3:my_broken.py", "is no Stable-Baselines3 model"),
    ],
)
def test_a_wrong_name_gets_one_line(omfl, module, agent, message):
    status, _, errors = omfl("compare", "OMFL-v0", "--agents", agent)
    assert status == 2 and message in errors and errors.count("\n") == 1


@pytest.mark.slow
def test_an_attack_on_the_command_line_with_a_log(omfl):
    flags = ("--log", "nyc-flights", "--k", 2, "--nodes", 6, "--window", 20, "--reference", "dga")
    files = ("--report", "r.html", "--csv", "s.csv", "--json")
    status, out, err = omfl("compare", *flags, "--agents", "stay", "--attack-budget", 24, *files)
    result = json.loads(out)
    assert status == 0 and "Attacking stay" in err and result["attack"]["sequences"] == 24
    row = result["agents"]["stay"]
    assert len(row["attack"]) == 20 and row["attacked_regret"] > row["regret"]
    assert "Under attack" in Path("r.html").read_text()
    stay, _ = csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines())
    assert float(stay["attacked_regret"]) == row["attacked_regret"]
