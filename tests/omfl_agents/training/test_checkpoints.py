"""Resuming a run that was interrupted."""

import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from omfl_gym.requests import HotSpots

pytestmark = pytest.mark.slow  # Most of these train, some in several processes.

SMALL = {"n": 6, "k": 2, "horizon": 16}
QUICK = {"steps": 2048, "lanes": 16, "rollout": 16, "progress": False}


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


def test_resuming_notices_another_generator_and_takes_numpys_numbers(tmp_path):
    settings = QUICK | {"steps": 16, "lanes": np.int64(2), "search_steps": 0, "out": tmp_path}
    omfl_agents.train("OMFL-v0", SMALL | {"requests": HotSpots(noise=0.1)}, **settings)
    with pytest.raises(ValueError, match="cannot resume"):
        omfl_agents.train(
            "OMFL-v0", SMALL | {"requests": HotSpots(noise=0.9)}, resume=True, **settings
        )
