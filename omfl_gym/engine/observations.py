"""What an observation holds: its keys, their shapes and their bounds."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.engine.state import MEMORIES
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MAX_MAP_SEED


class Part(NamedTuple):
    """One key of the observation. The lanes keep it under that name, as an array or a scalar."""

    shape: tuple[int, ...]
    dtype: type
    low: Any
    high: Any
    is_category: bool = False  # a node or the like, which a network should see as one-hot


@lru_cache(1)  # an agent asks at every step
def observation_parts(problem: Problem) -> dict[str, Part]:
    """No bound depends on the horizon, which the player must not learn."""
    n, k = problem.n, problem.k
    fading = np.repeat(np.array(MEMORIES, np.float32) + 1, n)  # + 1 for rounding
    parts = {
        "demand": Part((n,), np.int64, 0, checks.MAX_REQUESTS),
        "facilities": Part((k,), np.int64, 0, n - 1, is_category=True),
        "moves_left": Part((), np.int64, 0, k, is_category=True),
        "occupancy": Part((n,), np.int64, 0, k),
        "recent": Part(fading.shape, np.float32, 0, fading),
        "request": Part((), np.int64, 0, n - 1, is_category=True),
    }
    if problem.threshold is not None:
        most = 2 * checks.MAX_REQUESTS * problem.costs().distances.max(initial=1)
        alpha, beta = problem.threshold
        parts["feasible"] = Part((), np.int64, 0, 1, is_category=True)
        parts["slack"] = Part((1,), np.float64, -most, alpha * most + beta)
    if problem.map_seed is not None:
        parts["map_seed"] = Part((1,), np.int64, 0, MAX_MAP_SEED)
    return parts
