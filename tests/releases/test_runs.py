"""The run folders of earlier releases play and resume."""

import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from omfl_agents.experiment import seeds
from tests.games import FIXTURES, STORED_RUN, acting, played, run

STORED_ADVERSARY = FIXTURES / "requester-v1"


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    stored = FIXTURES / "run-v1"
    folder = shutil.copytree(stored, tmp_path / "run", ignore=shutil.ignore_patterns("weights.npz"))
    omfl_agents.train("OMFL-v0", out=folder, resume=True, progress=False)
    with np.load(folder / "weights.npz") as restored, np.load(stored / "weights.npz") as expected:
        np.testing.assert_equal(dict(restored), dict(expected))
    with pytest.raises(ValueError, match="other steps than 4,000"):
        omfl_agents.train("OMFL-v0", steps=9000, out=folder, resume=True)


@pytest.mark.parametrize(("stage", "done"), [("MaskablePPO", 2048), ("search", 262_144)])
@pytest.mark.slow
def test_an_interrupted_run_of_version_1_goes_on_with_both_its_stages(stage, done, tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v1", tmp_path / "run")
    with np.load(folder / "checkpoint.npz") as stored:
        arrays = dict(stored)
    facts = json.loads(arrays["facts"].item()) | {"stage": stage, "done": done}
    facts["history"] = facts["history"][: 5 if stage == "search" else 1]
    np.savez(folder / "checkpoint.npz", **arrays | {"facts": np.array(json.dumps(facts))})
    omfl_agents.train("OMFL-v0", out=folder, resume=True, progress=False)
    description = json.loads((folder / "run.json").read_text())
    last = description["training"]["validation"][-1]
    assert last["stage"] == "search" and last["steps"] >= 400_000
    assert description["policy"]["view"] == "shortlist"


def test_a_run_of_version_2_plays_as_it_did_in_its_validation_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v2", tmp_path / "run")
    history = json.loads((folder / "run.json").read_text())["training"]["validation"]
    env = gym.make("OMFL-v0")
    episodes = played(omfl_agents.make(folder, env), env, seeds.VALIDATION, 256)
    best = min(entry["mean_cost"] for entry in history)
    assert np.mean([episode.cost for episode in episodes]) == pytest.approx(best)
    omfl_agents.train("OMFL-v0", steps=4200, out=folder, resume=True, progress=False)
    assert json.loads((folder / "run.json").read_text())["training"]["steps"] == 4200


@pytest.mark.slow
def test_a_robust_run_of_version_3_keeps_its_prior_on_its_own_map_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v3", tmp_path / "run")
    requests = [(3 * i * i + i // 7) % 6 for i in range(120)]
    arguments = {"n": 6, "k": 2, "requests": requests}
    trained_on = requests[: int(0.8 * int(0.7 * 120))]
    at_home = omfl_agents.make(folder, gym.make("OMFL-v0", **arguments))
    assert at_home.problem.prior == pytest.approx(np.bincount(trained_on) / len(trained_on))
    elsewhere = omfl_agents.make(folder, gym.make("OMFL-v0", **arguments, map_seed=1))
    assert elsewhere.problem.prior is None
    omfl_agents.train("OMFL-v0", arguments, 800, out=folder, resume=True, progress=False, window=8)
    training = json.loads((folder / "run.json").read_text())["training"]
    assert (training["steps"], training["robust"]) == (800, 0.2)


def test_a_stored_adversary_of_version_1_opens_and_is_no_agent():
    env = gym.make("OMFL-v0", requests=omfl_agents.load_opponent(STORED_ADVERSARY))
    assert run(env, acting(omfl_agents.make("dga", env)))[-1][2]["movement_cost"] > 10
    with pytest.raises(ValueError, match="holds a requester, not a mover"):
        omfl_agents.make(STORED_ADVERSARY, env)


@pytest.mark.slow
@pytest.mark.parametrize("folder", [STORED_RUN, FIXTURES / "run-v4"])
def test_a_stored_run_opens_and_plays_without_torch(folder):
    code = (
        "import sys, omfl_agents\n"
        f"agents = [{str(folder)!r}, 'stay']\n"
        "r = omfl_agents.compare('OMFL-v0', agents, {'horizon': 40}, 20)\n"
        "mine, stay, _ = r.agents.values()\n"
        "print(mine.regret < stay.regret / 2, 'torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "True",
        "False",
    ]
