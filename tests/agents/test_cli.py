import json
import re
import time
import tomllib
from pathlib import Path

import pytest

from omfl_agents import progress
from omfl_agents.cli import app
from omfl_agents.registry import agent_names
from omfl_gym.scenarios import SCENARIOS

SMALL = ("--set", "n=6", "--set", "k=2", "--set", "horizon=10")
COMMANDS = [command.name or command.callback.__name__ for command in app.registered_commands]


def test_list_shows_every_scenario_and_agent(omfl):
    status, out, _ = omfl("list")
    assert status == 0 and {*SCENARIOS, *agent_names()} <= set(out.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(omfl, command):
    status, out, _ = omfl(command, "--help")
    assert status == 0 and re.search(rf"Example: omfl {command}.*\n\n", out)  # not wrapped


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


def test_the_version_and_short_help(omfl):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert omfl("--version") == (0, f"omfl-gym {project['version']}\n", "")
    assert omfl("compare", "-h") == omfl("compare", "--help")


def test_repeated_agents_add_up(omfl):
    _, out, _ = omfl("compare", "OMFL-v0", *SMALL, "--agents", "stay", "--agents", "dga", "--json")
    assert list(json.loads(out)["agents"]) == ["stay", "dga", "dga-tuned"]


def test_a_log_without_known_positions_says_that_it_has_no_distances(omfl):
    Path("log.csv").write_text("city,up,across\nA,0,0\nB,0,3\n")
    assert "1 apart" in omfl("optimum", "--log", "log.csv", "--k", 1)[2]
    _, _, err = omfl("optimum", "--log", "log.csv", "--k", 1, "--x", "across", "--y", "up")
    assert "2 requests" in err and "1 apart" not in err and "Grouping" not in err


def test_a_log_is_replayed_in_time_order(omfl):
    """One degree of the equator is 111.195 km, and the facility starts on the first place."""
    Path("log.csv").write_text("lat,lon,time\n0,1,2020-01-03\n0,0,2020-01-01\n0,2,2020-01-02\n")
    status, out, err = omfl("compare", "--log", "log.csv", "--k", 1, "--agents", "stay", "--json")
    assert status == 0 and "3 requests on 3 nodes" in err
    assert json.loads(out)["agents"]["stay"]["cost"] == pytest.approx(3 * 111.195, abs=0.01)


@pytest.mark.draws_curve
def test_the_demo_saves_a_plot_and_never_replaces_a_run(omfl, monkeypatch):
    monkeypatch.setattr("omfl_gym.envs.arguments.DEFAULT_HORIZON", 8)
    Path("runs/demo").mkdir(parents=True)
    status, out, _ = omfl("demo", "--steps", 300, "--episodes", 3)
    assert status == 0 and "your policy" in out and "exact optimum" in out
    assert Path("runs/demo-2/regret.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare"], "name a scenario"),
        (["compar"], "No such command"),
        (["compare", "OMFL-v1"], "did you mean 'OMFL-v0'"),
        (["compare", "OMFL-v0", "--set", "k"], "KEY=VALUE"),
        (["compare", "OMFL-v0", "--set", "k=0"], "k must be at least 1"),
        (["compare", "OMFL-v0", "--set", "k=print(1)"], "whole number"),
        (["compare", "OMFL-v0", "--set", "k=1", "--k", "2"], "contradict"),
        (["compare", "OMFL-v0", "--episodes", "many"], "--episodes"),
        (["compare", "OMFL-v0", "--agents", "dgb"], "did you mean 'dga'"),
        (["compare", "OMFL-v0", "--nodes", "4"], "--nodes needs --log"),
        (["compare", "--log", "none.csv"], "needs --k"),
        (["compare", __file__], "pass a log with --log"),
        (["compare", "OMFL-v0", "--set", f"metric={__file__}"], "a map with --map"),
        (["compare", "OMFL-v0", "--set", "n=30,k=5"], "repeat it for each"),
        (["compare", "OMFL-v0", "--move-cost", "8"], "Example: omfl compare OMFL-v0 --set"),
        (["train", "--log", "none.csv", "--k", "2"], "none.csv: cannot be read"),
        (["train", "OMFL-v0", "--steps", "0"], "steps must be at least 1"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(omfl, arguments, message):
    status, out, err = omfl(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert not any(Path().iterdir())


def test_a_long_wait_is_never_silent_when_piped_and_a_short_one_is(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    with progress.waiting("Reading"):
        pass
    assert capsys.readouterr() == ("", "")

    monkeypatch.setattr(progress, "_QUICK", 0)
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0.01)
    said, tries = "", iter(range(3000))
    with progress.bar("Solving", 4, show=True, unless_quick=True) as advance:
        advance(1)
        while "25%  after" not in said and next(tries, None) is not None:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert said.startswith("Solving ...\n") and "25%  after" in said and "\x1b" not in said


def test_the_help_of_compare_begins_with_the_few_options_that_most_need(omfl):
    first_group = omfl("compare", "--help")[1].partition("Main options:")[2].partition("\n\n")[0]
    flags = re.findall(r"^  (--[\w-]+)", first_group, re.MULTILINE)
    assert {"--agents", "--attack", "--log", "--k", "--window", "--stride"} <= set(flags)
    assert len(flags) <= 10
