"""All that an engine is built from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from omfl_gym.problem.description import Problem
from omfl_gym.requests.generators import Generator

RequestFunction = Callable[[np.random.Generator], Any]


@dataclass(frozen=True)
class Setup:
    problem: Problem
    requests: Generator | RequestFunction
    horizon: int
    reward: str = "cost"
