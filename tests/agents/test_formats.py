"""What a release has written stays readable, and what it printed keeps its fields."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from omfl_agents.experiment import seeds
from tests.games import acting, assert_holds, played, run

FIXTURES = Path(__file__).parents[1] / "fixtures"
LOG = "site,x,y,date\nA,0,0,2020-01-01\n" + "".join(f"B,3,4,2020-01-0{d}\n" for d in range(2, 7))


@pytest.mark.parametrize(("command", "extra"), [("compare", ["--agents", "stay"]), ("optimum", [])])
def test_json_and_plans_of_version_1(omfl, command, extra):
    Path("log.csv").write_text(LOG)
    out = omfl(command, "--log", "log.csv", "--k", 1, *extra, "--json", "--plan", "plan.csv")[1]
    sample = json.loads((FIXTURES / f"{command}-v1.json").read_text())
    if command == "compare":  # every beta up to the default plays alike here, so tuning keeps that
        sample["agents"]["dga-tuned"]["settings"]["beta"] = 5
    assert_holds(json.loads(out), sample)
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


def test_pickles_of_version_1_open_and_go_on_as_they_would_have(tmp_path):
    """The sample holds each object with what it did then."""
    stored = pickle.loads((FIXTURES / "objects-v1.pickle").read_bytes())
    env, agents = gym.make("OMFL-v0", **stored["arguments"]), stored["agents"]
    rows = omfl_agents.compare("OMFL-v0", agents, stored["arguments"], 1).agents
    for name, cost in stored["costs"].items():
        assert run(env, acting(agents[name]))[-1][2]["cost"] == rows[name].cost == cost

    assert_holds(stored["comparison"].to_dict(), stored["as_dict"])
    stored["comparison"].save_report(tmp_path / "report.html")
    stored["comparison"].save_csv(tmp_path / "scores.csv")
    assert "at 5 checkpoints" in str(stored["comparison"])

    obs, ended = stored["observation"], False
    while not ended:
        obs, _, _, ended, info = stored["env"].step(agents["dga"].predict(obs)[0])
    assert info["cost"] == stored["final_cost"]
    assert (stored["log"].requests, stored["log"].seconds) == ([0, 1], None)


STORED_ENVS = pickle.loads(gzip.decompress((FIXTURES / "environments-v2.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", STORED_ENVS)
def test_environments_of_the_second_release_open_and_earn_what_they_earned_then(name):
    """Each was pickled within an episode, and then played on through further ones."""
    content, rewards = STORED_ENVS[name]
    env = pickle.loads(content)
    is_batch = isinstance(env, gym.vector.VectorEnv)
    lanes = env.num_envs if is_batch else 1
    count = (env.single_action_space if is_batch else env.action_space).n
    rng = np.random.default_rng(1)
    for expected in rewards:
        actions = np.where(rng.random(lanes) < 0.3, rng.integers(count, size=lanes), 0)
        _, reward, terminated, truncated, _ = env.step(actions if is_batch else actions[0])
        assert np.asarray(reward).tolist() == pytest.approx(expected)
        if not is_batch and (terminated or truncated):
            env.reset()


@pytest.mark.parametrize(("stage", "done"), [("MaskablePPO", 2048), ("search", 262_144)])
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
