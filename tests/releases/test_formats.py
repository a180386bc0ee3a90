"""What a release has written stays readable, and what it printed keeps its fields."""

import json
import shutil
from pathlib import Path

import pytest

from omfl_agents.benchmark import run
from omfl_gym import read_metric
from tests.games import FIXTURES, STORED_BENCHMARK, assert_holds

LOG = "site,x,y,date\nA,0,0,2020-01-01\n" + "".join(f"B,3,4,2020-01-0{d}\n" for d in range(2, 7))


@pytest.mark.parametrize(("command", "extra"), [("compare", ["--agents", "stay"]), ("optimum", [])])
def test_json_and_plans_of_version_1(omfl, command, extra):
    Path("log.csv").write_text(LOG)
    out = omfl(command, "--log", "log.csv", "--k", 1, *extra, "--json", "--plan", "plan.csv")[1]
    sample = json.loads((FIXTURES / f"{command}-v1.json").read_text())
    if command == "compare":  # every beta up to the default plays alike here, so tuning keeps that
        sample["agents"]["dga-tuned"]["settings"]["beta"] = 5
        sample["notes"].append(json.loads(out)["notes"][-1])
        assert sample["notes"][-1].startswith("The start is arbitrary")
    assert_holds(json.loads(out), sample)
    header, row = (FIXTURES / f"{command}-plan-v1.csv").read_text("utf-8").splitlines()
    # B is 5 from A, and has had two requests by round 3 and five by the end, against A's one.
    gain = 5.0 if command == "compare" else 20.0
    assert Path("plan.csv").read_text("utf-8") == f"{header},gain,price\n{row},{gain},5.0\n"


@pytest.mark.full_tuning
def test_a_stored_benchmark_of_version_1_opens_without_any_work(omfl, monkeypatch):
    shutil.copytree(STORED_BENCHMARK, "old")
    monkeypatch.setattr(run, "run_job", None)
    flags = ("--steps", 128, "--episodes", 3, "--seeds", 1, "--out", "old")
    status, out, _ = omfl("benchmark", "OMFL-Uniform-v0", *flags, "--json")
    assert status == 0
    assert_holds(json.loads(out), json.loads((STORED_BENCHMARK / "summary.json").read_text()))
    assert "relative to tuned DGA" in omfl("benchmark", "OMFL-Uniform-v0", *flags)[1]


def test_a_saved_map_opens_whole():
    lines = (FIXTURES / "saved-map-v1.csv").read_text("utf-8-sig").splitlines()[1:]
    names, latitudes, longitudes = zip(*(line.split(",") for line in lines), strict=True)
    metric = read_metric(FIXTURES / "saved-map-v1.csv")
    assert list(metric.names) == list(names)
    assert metric.coordinates.T.tolist() == [
        list(map(float, each)) for each in (longitudes, latitudes)
    ]
