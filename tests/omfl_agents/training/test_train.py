"""`train`, from its arguments to the run's folder."""

import json

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from tests.games import PROBLEMS, acting, on_line, run

QUICK = {"steps": 512, "lanes": 16, "search_steps": 512, "progress": False}


@pytest.mark.parametrize(
    ("env_id", "reward"), list(zip(PROBLEMS, ["rollout", "rollout", "mean cost"], strict=True))
)
def test_every_problem_trains_into_a_folder_without_pickles(env_id, reward, tmp_path):
    folder = omfl_agents.train(env_id, {"horizon": 12}, out=tmp_path / "run", **QUICK)
    description = json.loads((folder / "run.json").read_text())
    assert description["version"] == 4 and description["training"]["reward"] == reward
    with np.load(folder / "weights.npz", allow_pickle=False) as arrays:
        assert {array.dtype for array in arrays.values()} == {np.dtype(np.float32)}
    env = gym.make(env_id)
    assert run(env, acting(omfl_agents.make(folder, env)))[-1][2].get("repairs", 0) == 0


@pytest.mark.slow
def test_a_trained_policy_does_not_shuttle_between_nearly_coincident_nodes(tmp_path):
    kwargs = {"metric": on_line(0, 0.001, 1, 2, 2.001, 3), "k": 2, "move_cost": 4, "horizon": 64}
    folder = omfl_agents.train("OMFL-v0", kwargs, 20_000, out=tmp_path, lanes=64)
    result = omfl_agents.compare("OMFL-v0", {"mine": folder}, kwargs)
    assert result.agents["mine"].verdict == "better"
    assert result.agents["mine"].moves < 8


@pytest.mark.slow
def test_rl_improves_on_the_rule_that_it_starts_from(tmp_path):
    """Rounding differs between processors, so the lead must be far wider than its interval."""
    runs = {
        name: omfl_agents.train(
            "G-OMFL-v0", steps=100_000, out=tmp_path / name, progress=False, **settings
        )
        for name, settings in (("trained", {}), ("start", {"learning_rate": 0}))
    }
    result = omfl_agents.compare("G-OMFL-v0", runs, episodes=2000, reference="start")
    assert result.agents["trained"].verdict == "better"


def test_a_seed_gives_the_same_weights(tmp_path):
    weights = []
    for name, seed in zip("abc", (1, 1, 2), strict=True):
        folder = omfl_agents.train(
            "OMFL-v0", {"horizon": 12}, seed=seed, out=tmp_path / name, **QUICK
        )
        with np.load(folder / "weights.npz") as arrays:
            weights.append(arrays["weights0"].tolist())
    assert weights[0] == weights[1] != weights[2]


def test_training_never_replaces_anything(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="not empty"):
        omfl_agents.train("OMFL-v0", out=tmp_path)
    with pytest.raises(ValueError, match="did you mean 'gamma'"):
        omfl_agents.train("OMFL-v0", out=tmp_path / "new", gama=0.9)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
