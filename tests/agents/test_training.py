import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import omfl_agents
from omfl_agents.policies.policy import flatten, move_scores
from omfl_agents.training.network import MoveScorer
from tests.games import PROBLEMS, acting, on_line, run

STORED_RUN = Path(__file__).parents[1] / "fixtures" / "run-v1"
QUICK = {"steps": 512, "lanes": 16, "search_steps": 512, "progress": False}


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_every_problem_trains_into_a_folder_without_pickles(env_id, tmp_path):
    folder = omfl_agents.train(env_id, {"horizon": 12}, out=tmp_path / "run", **QUICK)
    description = json.loads((folder / "run.json").read_text())
    assert description["version"] == 3 and description["training"]["reward"] != "cost"
    with np.load(folder / "weights.npz", allow_pickle=False) as arrays:
        assert {array.dtype for array in arrays.values()} == {np.dtype(np.float32)}
    env = gym.make(env_id)
    assert run(env, acting(omfl_agents.make(folder, env)))[-1][2].get("repairs", 0) == 0


def test_training_learns_and_does_not_shuttle_between_nearly_coincident_nodes(tmp_path):
    kwargs = {"metric": on_line(0, 0.001, 1, 2, 2.001, 3), "k": 2, "move_cost": 4, "horizon": 64}
    folder = omfl_agents.train("OMFL-v0", kwargs, 20_000, out=tmp_path, lanes=64)
    result = omfl_agents.compare("OMFL-v0", {"mine": folder}, kwargs)
    assert result.agents["mine"].verdict == "better"
    assert result.agents["mine"].moves < 8


def test_a_seed_gives_the_same_weights(tmp_path):
    weights = []
    for name, seed in zip("abc", (1, 1, 2), strict=True):
        folder = omfl_agents.train(
            "OMFL-v0", {"horizon": 12}, seed=seed, out=tmp_path / name, **QUICK
        )
        with np.load(folder / "weights.npz") as arrays:
            weights.append(arrays["weights0"].tolist())
    assert weights[0] == weights[1] != weights[2]


def test_training_on_a_list_cannot_see_its_later_part(tmp_path):
    earlier, weights = np.random.default_rng(1).integers(20, size=70).tolist(), []
    for name, later in (("a", [5] * 30), ("b", [19, 7] * 15)):
        kwargs = {"requests": earlier + later}
        folder = omfl_agents.train("OMFL-v0", kwargs, out=tmp_path / name, **QUICK)
        with np.load(folder / "weights.npz") as arrays:
            weights.append(arrays["weights0"].tolist())
    assert weights[0] == weights[1]
    text = str(omfl_agents.compare("OMFL-v0", {"mine": folder}, kwargs))
    assert "training of mine saw only requests 1 to 70. Requests 71 to 100 were not seen" in text
    shorter = omfl_agents.compare("OMFL-v0", [folder], {"requests": earlier[:50]})
    assert "another list" in str(shorter) and shorter.unseen_from is None


def test_the_numpy_policy_scores_moves_as_the_torch_one_does():
    torch.manual_seed(0)
    scorer, features = MoveScorer(8, [24, 32, 16, 1]), torch.randn(5, 8 * 16 + 8)
    features[:, :-8:16] = 1
    scores = move_scores(
        flatten(scorer.layers())[None], np.array([24, 32, 16, 1]), features.numpy()
    )
    assert scores == pytest.approx(scorer.forward_actor(features).detach().numpy(), abs=1e-5)


@pytest.mark.parametrize("view", ["decisions", "shortlist"])
@pytest.mark.parametrize("stage", ["RL", "search"])
def test_each_stage_improves_on_the_first_guess(stage, view, tmp_path):
    """All demand is on one far node, so it is best to move as soon as that pays."""
    kwargs = {
        "metric": "uniform",
        "n": 4,
        "k": 1,
        "requests": lambda rng: [3] * 16,
        "move_cost": 4.5,
    }
    effort = (
        {"steps": 1, "search_steps": 100_000}
        if stage == "search"
        else {"steps": 8000, "search_steps": 0}
    )
    folder = omfl_agents.train(
        "OMFL-v0", kwargs, out=tmp_path, view=view, lanes=16, rollout=32, **effort
    )
    history = json.loads((folder / "run.json").read_text())["training"]["validation"]
    best = (1 + 2 + 3 + 4 + 12 * 4.5) / 16
    assert history[0]["mean_cost"] > history[-1]["mean_cost"] == best


def test_training_never_replaces_anything(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="not empty"):
        omfl_agents.train("OMFL-v0", out=tmp_path)
    with pytest.raises(ValueError, match="did you mean 'gamma'"):
        omfl_agents.train("OMFL-v0", out=tmp_path / "new", gama=0.9)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_stored_run_of_version_1_opens_and_plays_without_torch():
    code = (
        "import sys, omfl_agents\n"
        f"agents = [{str(STORED_RUN)!r}, 'stay']\n"
        "r = omfl_agents.compare('OMFL-v0', agents, {'horizon': 40}, 20)\n"
        "mine, stay, _ = r.agents.values()\n"
        "print(mine.regret < stay.regret / 2, 'torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "True",
        "False",
    ]


def edit_description(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "run.json").unlink(), "no run.json"),
        (lambda folder: (folder / "run.json").write_text("{"), "damaged"),
        (lambda folder: (folder / "weights.npz").unlink(), "damaged"),
        (lambda folder: (folder / "weights.npz").write_bytes(b"PK"), "damaged"),
        (lambda folder: np.savez(folder / "weights.npz", weights0=np.array([print])), "damaged"),
        (lambda folder: edit_description(folder, version=99), "version 99.*upgrade"),
        (lambda folder: edit_description(folder, policy={}), "'hidden' is missing"),
    ],
)
def test_a_damaged_or_newer_run_gets_a_clear_message(damage, message, tmp_path):
    folder = Path(shutil.copytree(STORED_RUN, tmp_path / "run"))
    damage(folder)
    with pytest.raises(ValueError, match=message):
        omfl_agents.make(folder, gym.make("OMFL-v0"))


def test_a_run_says_when_it_plays_something_else():
    with pytest.raises(ValueError, match="trained for OMFL, and cannot play M-OMFL"):
        omfl_agents.make(STORED_RUN, gym.make("M-OMFL-v0"))
    agent = omfl_agents.make(STORED_RUN, gym.make("OMFL-v0", n=9, k=2))
    assert agent.notes == ["was trained on another map", "was trained with k = 4"]
