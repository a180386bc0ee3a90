"""All that an engine is built from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from omfl_gym.opponents.base import Opponent
from omfl_gym.problem.atlas import Atlas
from omfl_gym.problem.description import Problem
from omfl_gym.requests.generators import Generator

RequestFunction = Callable[[np.random.Generator], Any]
Source = Generator | Opponent | RequestFunction


@dataclass(frozen=True)
class Setup:
    problem: Problem  # with an atlas, on its first map
    requests: Source
    horizon: int
    reward: str = "cost"
    atlas: Atlas | None = None  # if each episode draws its map

    def on_map(self, seed: int) -> "Setup":
        """The same, fixed to one of the atlas's maps."""
        assert self.atlas is not None
        return replace(self, problem=self.atlas.problem(seed), atlas=None)
