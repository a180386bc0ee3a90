"""All that an engine is built from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from omfl_gym.opponents.base import Opponent
from omfl_gym.problem.description import Problem
from omfl_gym.requests.generators import Generator

RequestFunction = Callable[[np.random.Generator], Any]
Source = Generator | Opponent | RequestFunction


@dataclass(frozen=True)
class Setup:
    problem: Problem
    requests: Source
    horizon: int
    reward: str = "cost"
