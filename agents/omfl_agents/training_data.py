"""What an agent has seen before it is tested."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from omfl_agents.legacy import open_old_pickles
from omfl_gym.arrays import Array


class Origin(Enum):
    NONE = auto()
    TUNING = auto()
    TRAINING = auto()
    USERS_CODE = auto()  # a function or an Agent, which may or may not have been fitted
    USERS_MODEL = auto()  # fitted outside, on data of which only a part may be known


@dataclass(frozen=True)
class TrainingData:
    origin: Origin
    requests: int = 0  # how many of a list, from its start
    digest: str = ""  # of those
    seeds: range = range(0)  # whose first episodes it has played
    maps: Sequence[int] = ()  # their seeds, if it practised on several
    earlier_maps: Sequence[int] = ()  # the same, of the environment that a user's model began on

    @classmethod
    def of_list(cls, origin: Origin, requests: Array | None) -> "TrainingData":
        return cls(origin) if requests is None else cls(origin, len(requests), digest(requests))

    def is_start_of(self, sequence: Array) -> bool:
        return digest(sequence[: self.requests]) == self.digest


def digest(values: Array) -> str:
    return hashlib.sha256(np.asarray(values).astype("<i8").tobytes()).hexdigest()[:16]


open_old_pickles(__name__)
