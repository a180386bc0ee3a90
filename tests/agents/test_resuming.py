import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from omfl_agents.experiment import seeds
from omfl_agents.training.checkpoints import Checkpoint
from omfl_gym.requests import HotSpots
from tests.games import played, slow

SMALL = {"n": 6, "k": 2, "horizon": 16}
FLAGS = ("OMFL-v0", "--set", "n=6", "--set", "k=2", "--set", "horizon=16")
QUICK = {"steps": 2048, "lanes": 16, "rollout": 16, "progress": False}


def description(folder):
    return json.loads(Path(folder, "run.json").read_text())["training"]


def weights(folder, name="weights"):
    with np.load(Path(folder, "checkpoint.npz")) as arrays:
        return arrays[name].tolist()


@pytest.mark.parametrize("view", ["decisions", "shortlist"])
@pytest.mark.parametrize("algo", ["PPO", *slow("MaskablePPO", "A2C", "DQN")])
def test_every_algorithm_trains_reproducibly(algo, view, tmp_path):
    settings = QUICK | {
        "steps": 1024,
        "view": view,
        "algo": algo,
        "search_steps": 0,
        "batch_size": 64,
    }
    one, again = (omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / n, **settings) for n in "ab")
    idle = omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "c", learning_rate=0, **settings)
    assert weights(one) == weights(again) != weights(idle)
    assert {entry["stage"] for entry in description(one)["validation"]} == {algo}


def interrupt_at(monkeypatch, stage, steps):
    save = Checkpoint.save

    def save_then_stop(state, folder):
        save(state, folder)
        if state.stage == stage and state.done >= steps:
            monkeypatch.setattr(Checkpoint, "save", save)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_then_stop)


def test_a_resumed_search_ends_where_an_unbroken_one_does(tmp_path, monkeypatch):
    settings = QUICK | {"seed": 3, "search_steps": 80_000}
    whole = omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "whole", **settings)
    interrupt_at(monkeypatch, "search", 30_000)
    with pytest.raises(KeyboardInterrupt):
        omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "broken", **settings)
    assert weights(tmp_path / "broken") != weights(whole)
    resumed = omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "broken", resume=True)
    assert weights(resumed) == weights(whole) and weights(resumed, "best") == weights(whole, "best")
    assert description(resumed)["validation"] == description(whole)["validation"]


def test_ctrl_c_says_how_to_go_on_and_resuming_repeats_no_steps(omfl, monkeypatch):
    Path("settings.toml").write_bytes(
        "lanes = 16\r\nrollout = 16\r\nsearch_steps = 0\r\n".encode("utf-8-sig")
    )
    command = ("train", *FLAGS, "--steps", 2048, "--config", "settings.toml", "--out", "run")
    interrupt_at(monkeypatch, "PPO", 1000)
    status, _, err = omfl(*command)
    assert status == 130 and "--out run --resume" in err and "tuned DGA" in err
    assert omfl(*command)[0] == 2
    status, _, err = omfl(*command, "--resume", "--set", "move_cost=2")
    assert status == 2 and "cannot resume" in err
    assert omfl(*command, "--resume")[0] == 0
    steps = [entry["steps"] for entry in description("run")["validation"]]
    assert steps == list(range(0, 2049, 256)) and description("run")["finished"]


def test_a_killed_training_leaves_a_run_that_plays_and_resumes(tmp_path):
    code = (
        f"import omfl_agents; omfl_agents.train('OMFL-v0', {SMALL}, 10**9, out={str(tmp_path)!r})"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / "run.json").exists() and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    agent = omfl_agents.make(tmp_path, gym.make("OMFL-v0", **SMALL))
    assert agent.notes == ["its training was interrupted"]
    omfl_agents.train("OMFL-v0", SMALL, 128, out=tmp_path, resume=True, progress=False)
    assert omfl_agents.make(tmp_path, gym.make("OMFL-v0", **SMALL)).notes == []
    (tmp_path / "checkpoint.npz").write_bytes(b"PK")
    with pytest.raises(ValueError, match="missing or damaged"):
        omfl_agents.train("OMFL-v0", SMALL, out=tmp_path, resume=True)


def test_the_best_policy_on_validation_episodes_is_the_one_kept(tmp_path):
    folder = omfl_agents.train(
        "OMFL-v0", SMALL, out=tmp_path, learning_rate=1, search_steps=0, **QUICK
    )
    costs = [entry["mean_cost"] for entry in description(folder)["validation"]]
    env = gym.make("OMFL-v0", **SMALL)
    episodes = played(omfl_agents.make(folder, env), env, seeds.VALIDATION, 256)
    assert np.mean([episode.cost for episode in episodes]) == pytest.approx(min(costs))
    assert costs[-1] > min(costs)


def test_tensorboard_gets_the_regret_beside_dgas(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    omfl_agents.train("OMFL-v0", SMALL, out=tmp_path, tensorboard=True, search_steps=0, **QUICK)
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert events.Tags()["scalars"] == [
        "PPO/regret",
        "PPO/tuned DGA",
        "PPO/tuned rent-or-buy",
        "PPO/tuned forecast",
    ]
    assert [event.step for event in events.Scalars("PPO/regret")][-1] == 2048


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama = 0.9", "did you mean 'gamma'"),
        ("gamma = ", "settings.toml: Invalid"),
        ("algo = 'ppo'", "did you mean 'PPO'"),
    ],
)
def test_a_mistake_in_the_settings_is_named(omfl, text, message):
    Path("settings.toml").write_text(text)
    status, _, err = omfl("train", *FLAGS, "--config", "settings.toml")
    assert status == 2 and message in err and not Path("runs").exists()


def test_resuming_notices_another_generator_and_takes_numpys_numbers(tmp_path):
    settings = QUICK | {"steps": 16, "lanes": np.int64(2), "search_steps": 0, "out": tmp_path}
    omfl_agents.train("OMFL-v0", SMALL | {"requests": HotSpots(noise=0.1)}, **settings)
    with pytest.raises(ValueError, match="cannot resume"):
        omfl_agents.train(
            "OMFL-v0", SMALL | {"requests": HotSpots(noise=0.9)}, resume=True, **settings
        )
