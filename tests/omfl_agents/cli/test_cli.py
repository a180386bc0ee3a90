"""What the commands share: help, errors and progress. Also `omfl list` and `omfl demo`."""

import re
import time
from importlib.metadata import version
from pathlib import Path

import pytest

from omfl_agents import progress
from omfl_agents.cli import app
from omfl_agents.registry import agent_names
from omfl_gym.scenarios import SCENARIOS

COMMANDS = [command.name or command.callback.__name__ for command in app.registered_commands]


def test_list_shows_every_scenario_and_agent(omfl):
    status, out, _ = omfl("list")
    assert status == 0 and {*SCENARIOS, *agent_names()} <= set(out.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(omfl, command):
    status, out, _ = omfl(command, "--help")
    assert status == 0 and re.search(rf"Example: omfl {command}.*\n\n", out)  # not wrapped


def test_the_version_and_short_help(omfl):
    assert omfl("--version") == (0, f"omfl-gym {version('omfl-gym')}\n", "")
    assert omfl("compare", "-h") == omfl("compare", "--help")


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


@pytest.mark.parametrize("command", ["compare", "benchmark"])
def test_too_many_episodes_are_refused_at_once(omfl, command):
    for episodes, limit in ((10**9, "1,000,000"), (10**6, "390,625")):
        status, _, err = omfl(command, "OMFL-v0", "--episodes", episodes)
        assert status == 2 and f"at most {limit}" in err and not any(Path().iterdir())
