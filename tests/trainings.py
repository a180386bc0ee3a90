"""Reads a run's folder, and interrupts its training."""

import json
from pathlib import Path

import numpy as np

from omfl_agents.training.checkpoints import Checkpoint


def description(folder):
    return json.loads(Path(folder, "run.json").read_text())["training"]


def weights(folder, name="weights"):
    with np.load(Path(folder, "checkpoint.npz")) as arrays:
        return arrays[name].tolist()


def interrupt_at(monkeypatch, stage, steps):
    save = Checkpoint.save

    def save_then_stop(state, folder):
        save(state, folder)
        if state.stage == stage and state.done >= steps:
            monkeypatch.setattr(Checkpoint, "save", save)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_then_stop)
