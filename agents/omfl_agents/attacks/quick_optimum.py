"""OPT_t along a sequence, accurate enough to guide a search."""

import numpy as np

from omfl_gym.arrays import Array
from omfl_gym.optimum.enumeration import table_of
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.methods import has_cheap_optimum
from omfl_gym.problem.description import Problem

_SMALL_TABLE = 500  # configurations, up to which every t is as quick as a few
_SMALL_PROGRAMME = 5000  # configurations, for M-OMFL's
_SAMPLES = 8  # values of t


class QuickOptimum:
    """OPT_t and its cached mean, exact where that is quick. No comparison shows these figures."""

    def __init__(self, problem: Problem) -> None:
        self.n = problem.n
        self.cache: dict[int, float] = {}
        is_quick = has_cheap_optimum(problem)
        if is_quick and problem.threshold is not None:
            is_quick = len(table_of(problem).sites) <= _SMALL_PROGRAMME
        self.incremental = IncrementalOptimum(problem, 1, estimate=not is_quick)
        self.prices: Array | None = None  # (n + 1, configurations): of a request, and of travel
        table = self.incremental.state.table
        if problem.threshold is None and len(table.sites) > _SMALL_TABLE:
            travel = problem.move_cost * table.travel
            self.prices = np.vstack([table.reach, travel], dtype=np.float32)

    def mean(self, requests: Array) -> float:
        if (key := hash(requests.tobytes())) not in self.cache:
            self.cache[key] = float(self._values(requests).mean())
        return self.cache[key]

    def additive_term(self, requests: Array, costs: Array, ratio: float) -> float:
        """Return the largest cost_t - ratio * OPT_t."""
        return float((costs - ratio * self.incremental.curve(requests)).max())

    def _values(self, requests: Array) -> Array:
        """Return OPT_t at every t, or at a few t if the table and the sequence are large."""
        if self.prices is None or len(requests) < 8 * _SAMPLES:
            return self.incremental.curve(requests)
        demands = np.ones((_SAMPLES, self.n + 1), np.float32)
        for sample, demand in enumerate(demands):
            middle = round((sample + 0.5) * len(requests) / _SAMPLES)
            demand[:-1] = np.bincount(requests[:middle], minlength=self.n)
        return np.asarray((demands @ self.prices).min(axis=1))
