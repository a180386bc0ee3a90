"""A run's folder that is damaged, newer or made for another game."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from tests.games import STORED_RUN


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
