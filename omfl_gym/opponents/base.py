"""What an opponent is."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Observation
from omfl_gym.problem.costs import CLASSIC
from omfl_gym.problem.description import Problem


class Opponent(ABC):
    """Chooses each request after seeing the player's answer to the last.

    Every lane gets a deep copy, so keep state in attributes and not in a Python generator.
    """

    endless = False  # if so, `horizon` ends its episodes as it does a generator's
    deterministic = False  # if so, tuning against it needs only one episode

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Called once, by `gym.make`. Raise ValueError if it cannot play this problem."""

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        """Called before each episode. All chance must come from `rng`."""
        self.problem, self.rng = problem, rng

    @abstractmethod
    def request(self, observation: Observation) -> int | None:
        """The next request's node, or None to end. It sees the state as the last round closed."""

    def info(self) -> dict[str, Any]:
        """Added to the environment's `info`."""
        return {}


def require_classic_uniform(name: str, problem: Problem) -> None:
    if not problem.metric.is_uniform:
        raise ValueError(f"requests: {name} needs a uniform metric; pass metric='uniform'")
    if problem.family != CLASSIC or (problem.weights != 1).any():
        raise ValueError(f"requests: {name} needs service='classic', without weights")


def require_length(name: str, requests: float, remedy: str) -> None:
    if requests > checks.MAX_REQUESTS:
        raise ValueError(
            f"requests: {name} would need more than the limit of {checks.MAX_REQUESTS:,} "
            f"requests; use fewer {remedy}, or a smaller alpha or beta"
        )


def round_up(count: float) -> int:
    """The ceiling, for a count that rounding may have pushed just past a whole number."""
    return math.ceil(min(count, 1e18) * (1 - 1e-12))
