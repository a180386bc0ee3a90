"""All that training needs in order to resume, in one file so that it is never half written."""

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from omfl_agents.policies.runs import read_arrays, write_arrays
from omfl_gym.arrays import Array

FILE = "checkpoint.npz"
_ARRAYS = ("weights", "best", "velocity", "critic")
_ROBUST_ARRAYS = ("attacks", "validated")  # only robust runs have these


@dataclass
class Checkpoint:
    """The state of a training run, which its stages update in place."""

    weights: Array  # the policy now, flattened
    best: Array  # the best policy so far on validation episodes
    velocity: Array  # the momentum of the evolution strategy
    critic: Array  # empty before its first update
    next_seed: int
    stage: str
    done: int = 0  # steps in this stage
    seconds: float = 0.0
    history: list[dict[str, Any]] = field(default_factory=list)
    attacks: Array | None = None  # (sequences, T): the attacks found so far
    validated: Array | None = None  # the weights of each entry of `history`
    chosen_among: int = 0  # how many entries there were at the last choice among finalists

    @classmethod
    def first(cls, weights: Array, seed: int, stage: str) -> Self:
        return cls(weights, weights, np.zeros_like(weights), weights[:0], seed, stage)

    def save(self, folder: Path) -> None:
        names = (*_ARRAYS, *_ROBUST_ARRAYS)
        facts = {name: value for name, value in vars(self).items() if name not in names}
        arrays = {name: value for name in names if (value := getattr(self, name)) is not None}
        write_arrays(folder / FILE, arrays | {"facts": np.array(json.dumps(facts))})


def load_checkpoint(folder: Path, like: Checkpoint) -> Checkpoint:
    """Read a run's checkpoint, whose weights must have the shape of those in `like`."""
    try:
        arrays: dict[str, Any] = read_arrays(folder / FILE)
        state = Checkpoint(
            **{name: arrays[name] for name in _ARRAYS},
            **{name: arrays[name] for name in _ROBUST_ARRAYS if name in arrays},
            **json.loads(arrays["facts"].item()),
        )
        if any(
            each.shape != like.weights.shape for each in (state.weights, state.best, state.velocity)
        ):
            raise ValueError("its weights do not fit the run's network")
    except (KeyError, TypeError, ValueError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"cannot resume: {folder / FILE} is missing or damaged ({error})"
        ) from None
    return state
