"""The base class of opponents, and the checks that they share."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Observation
from omfl_gym.problem.costs import CLASSIC
from omfl_gym.problem.description import Problem


class Opponent(ABC):
    """A source that chooses each request after seeing the player's moves in the last round.

    Inherit from it, write `request`, and pass an instance as `requests=`. Every lane of a batch
    gets a deep copy, so keep state in attributes and not in a Python generator.

    Attributes:
        endless: set it if `request` never returns None. `horizon` then ends the episodes.
        deterministic: set it if it leaves nothing to chance. Tuning then plays one episode only.
    """

    endless = False
    deterministic = False

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise `ValueError` to refuse the problem. `gym.make` calls this method once.

        Args:
            problem: the map, the sizes and the prices.
        """

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        """Prepare for an episode. By default, keep both arguments as attributes.

        Args:
            problem: the map, the sizes and the prices.
            rng: the source of all chance, so that a seed fixes the episode.
        """
        self.problem = problem
        self.rng = rng

    @abstractmethod
    def request(self, observation: Observation) -> int | None:
        """Choose the next request.

        Args:
            observation: the player's, as the last round closed.

        Returns:
            The request's node, or None to end the episode.
        """

    def info(self) -> dict[str, Any]:
        """Report on the opponent's state. The environment calls this method at every step.

        Returns:
            What to add to the environment's `info`.
        """
        return {}


def require_classic_uniform(name: str, problem: Problem) -> None:
    """Refuse a problem other than a uniform space with the unweighted classic service cost."""
    if not problem.metric.is_uniform:
        raise ValueError(f"requests: {name} needs a uniform metric; pass metric='uniform'")
    if problem.family != CLASSIC or (problem.weights != 1).any():
        raise ValueError(f"requests: {name} needs service='classic', without weights")


def require_length(name: str, requests: float, remedy: str) -> None:
    """Refuse an opponent whose episode would exceed the limit on requests."""
    if requests > checks.MAX_REQUESTS:
        raise ValueError(
            f"requests: {name} would need more than the limit of {checks.MAX_REQUESTS:,} "
            f"requests; use fewer {remedy}, or a smaller alpha or beta"
        )


def round_up(count: float) -> int:
    """Return the ceiling of a count that rounding may have pushed just past a whole number."""
    return math.ceil(min(count, 1e18) * (1 - 1e-12))
