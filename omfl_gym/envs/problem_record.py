"""What the plain observation space records about its environment.

A plain observation holds no distances, and a Stable-Baselines3 policy is built from the spaces
alone. So the space carries the problem, as its attribute `omfl_problem`. The space of `demand`
does too, for a wrapper that adds a key and so makes a new `Dict`.
"""

import pickle
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import cloudpickle
from gymnasium.spaces import Dict

from omfl_gym.engine.config import EnvConfig
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapPool

PROBLEM_RECORD = "omfl_problem"


class ProblemRecord:
    """The problem on each of an environment's maps, and the environment's `reward`.

    Spaces are sent to other processes, and saved with models. The record therefore pickles a user's
    service function with cloudpickle, and unpickles it only for a policy that asks for the problem.
    """

    _pickled: bytes | None = None

    def __init__(self, config: EnvConfig) -> None:
        self.name = config.problem.name
        self.reward = config.reward
        self._maps = config.problem, config.map_pool

    def on_map(self, map_seed: int | None = None) -> Problem:
        """Return the problem on the map that an observation names, or else on the first map."""
        problem, map_pool = self._maps
        return problem if map_pool is None or map_seed is None else map_pool.problem(map_seed)

    @cached_property
    def _maps(self) -> tuple[Problem, MapPool | None]:
        if self._pickled is None:
            raise ValueError("the service function could not be pickled, so the problem was lost")
        maps: tuple[Problem, MapPool | None] = pickle.loads(self._pickled)
        return maps

    def __getstate__(self) -> dict[str, Any]:
        pickled = self._pickled
        if "_maps" in vars(self):
            with suppress(pickle.PicklingError, TypeError):
                pickled = cloudpickle.dumps(self._maps)
        return {"name": self.name, "reward": self.reward, "_pickled": pickled}

    def __deepcopy__(self, memo: object) -> Self:
        return self


def problem_record_of(space: Any) -> ProblemRecord | None:
    """Return the record on an observation space, if it is or extends the plain environment's."""
    if not isinstance(space, Dict) or "demand" not in space.spaces:
        return None
    return getattr(space, PROBLEM_RECORD, None) or getattr(space["demand"], PROBLEM_RECORD, None)
