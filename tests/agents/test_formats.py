"""What a release has written stays readable, and what it printed keeps its fields."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import omfl_agents

FIXTURES = Path(__file__).parents[1] / "fixtures"
LOG = "site,x,y,date\nA,0,0,2020-01-01\n" + "".join(f"B,3,4,2020-01-0{d}\n" for d in range(2, 7))


def assert_holds(found, sample):
    if isinstance(sample, dict):
        for key, value in sample.items():
            assert_holds(found[key], value)
    elif isinstance(sample, list):
        for one, other in zip(found, sample, strict=True):
            assert_holds(one, other)
    else:
        assert found == pytest.approx(sample)


@pytest.mark.parametrize(("command", "extra"), [("compare", ["--agents", "stay"]), ("optimum", [])])
def test_json_and_plans_of_version_1(omfl, command, extra):
    Path("log.csv").write_text(LOG)
    out = omfl(command, "--log", "log.csv", "--k", 1, *extra, "--json", "--plan", "plan.csv")[1]
    assert_holds(json.loads(out), json.loads((FIXTURES / f"{command}-v1.json").read_text()))
    expected = (FIXTURES / f"{command}-plan-v1.csv").read_text("utf-8")
    assert Path("plan.csv").read_text("utf-8") == expected


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    stored = FIXTURES / "run-v1"
    folder = shutil.copytree(stored, tmp_path / "run", ignore=shutil.ignore_patterns("weights.npz"))
    omfl_agents.train("OMFL-v0", out=folder, resume=True, progress=False)
    with np.load(folder / "weights.npz") as restored, np.load(stored / "weights.npz") as expected:
        np.testing.assert_equal(dict(restored), dict(expected))
    with pytest.raises(ValueError, match="other steps than 4,000"):
        omfl_agents.train("OMFL-v0", steps=9000, out=folder, resume=True)
