"""The best configuration for a given demand, on a map of any size."""

import math
import time
from dataclasses import dataclass

import numpy as np

from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.optimum.allocation import allocate
from omfl_gym.optimum.enumeration import first_optimal, is_enumerable, table_of
from omfl_gym.optimum.lagrange import Instance, ascend, relax
from omfl_gym.optimum.local_search import improve
from omfl_gym.optimum.matching import match
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE

_MAX_PAIRS = 1_000_000  # HiGHS would need gigabytes beyond this
_MAX_ROUNDS = 40


@dataclass(frozen=True)
class Optimum:
    """The optimum lies between `lower_bound` and `value`, which are equal if it is `exact`.

    `facilities` is a configuration that achieves `value`: facility j ends on `facilities[j]`.
    It is None for M-OMFL's OPT_t, which is a whole history.
    """

    value: float
    lower_bound: float
    exact: bool
    facilities: tuple[int, ...] | None


class Solver:
    """Minimises service plus `price` times the distance from the start: S* at price 0, else OPT.

    Each call starts from the solution and the fees of the one before.
    """

    def __init__(self, problem: Problem, price: float) -> None:
        self.problem, self.price = problem, price
        self.facilities = problem.start.copy()
        self.fee_per_request = np.full(problem.n, np.nan)

    def solve(self, demand: Ints, time_limit: float | None = None) -> Optimum:
        problem = self.problem
        costs = problem.costs(int(demand.max()))
        if problem.separable:
            home = np.bincount(problem.start, minlength=problem.n)
            value = lower = allocate(costs, demand, self.price, home, self.facilities)
        elif is_enumerable(problem):
            table = table_of(problem)
            totals = demand @ table.reach + self.price * table.travel
            row = first_optimal(totals)
            value = lower = totals[row]
            self.facilities = table.sites[row].copy()
        else:
            deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
            value, lower = _Search(self, demand, deadline).run()
        self.facilities = match(costs, problem.start, self.facilities)[0]
        return Optimum(
            float(value), float(lower), bool(lower == value), tuple(self.facilities.tolist())
        )


class _Search:
    """Local search from above, a Lagrangian bound from below, and HiGHS for what lies between."""

    def __init__(self, solver: Solver, demand: Ints, deadline: float) -> None:
        self.solver, self.demand, self.deadline = solver, demand, deadline
        self.start, self.costs = solver.problem.start, solver.problem.costs()
        self.clients = np.flatnonzero(demand)
        self.weights = demand[self.clients].astype(np.float64)
        self.instance = Instance(
            self.weights[:, None] * self.costs.distances[self.clients],
            solver.price * self.costs.distances[self.start],
            solver.price == 0,
        )
        self.integral = all((part == np.rint(part)).all() for part in self.instance[:2])
        self.upper, self.lower = math.inf, 0.0

    def run(self) -> tuple[float, float]:
        self._try(self.solver.facilities)
        fees = self._raise_bound()
        if self.lower < self._enough() and time.monotonic() < self.deadline:
            self._close_gap(fees)
        return self.upper, self.upper if self.lower >= self._enough() else self.lower

    def _enough(self) -> float:
        """A lower bound that proves the incumbent optimal."""
        if self.integral:  # then a better solution is better by 1
            return self.upper - max(1 - TOLERANCE * self.upper - 1e-6, TOLERANCE * self.upper / 10)
        return self.upper * (1 - TOLERANCE / 10)

    def _try(self, opened: Ints) -> None:
        facilities = np.where(opened >= 0, opened, self.start)
        value = improve(self.costs, self.demand, self.solver.price, self.start, facilities)
        if value < self.upper:
            self.upper, self.solver.facilities = value, facilities

    def _raise_bound(self) -> Floats:
        fees: Floats = self.solver.fee_per_request[self.clients] * self.weights
        served_for = self.instance.serve[:, self.solver.facilities].min(axis=1)
        fees = np.where(np.isnan(fees), served_for, fees)
        opened, pace = self.start.copy(), 0.1
        # Few enough iterations between looks at the clock, on the largest maps too.
        iterations = int(np.clip(2e8 / max(self.instance.serve.size, 1), 10, 150))
        for _ in range(_MAX_ROUNDS * 150 // iterations):
            if self.lower >= self._enough() or pace < 1e-4:
                break
            bound, pace = ascend(
                self.instance, self.weights, fees, opened, self.upper, self._enough(), pace,
                iterations,
            )  # fmt: skip
            self.lower = max(self.lower, bound)
            if time.monotonic() >= self.deadline:
                break
            if self.lower < self._enough():
                self._try(opened)
        self.solver.fee_per_request[self.clients] = fees / self.weights
        return fees

    def _useful_pairs(self, fees: Floats) -> Bools:
        """The (client, node) pairs that the incumbent uses, or that a better solution might."""
        serve, incumbent = self.instance.serve, self.solver.facilities
        surcharge = np.zeros(serve.shape[1])
        bound = relax(self.instance, fees, self.start.copy(), surcharge)
        pairs: Bools = bound + surcharge + np.maximum(serve - fees[:, None], 0) <= self._enough()
        pairs[np.arange(len(serve)), incumbent[serve[:, incumbent].argmin(axis=1)]] = True
        return pairs

    def _close_gap(self, fees: Floats) -> None:
        from omfl_gym.optimum.milp import solve_reduced

        pairs = self._useful_pairs(fees)
        if np.count_nonzero(pairs) > _MAX_PAIRS:
            return
        # HiGHS's tolerances are absolute, so the unit of distance must not matter to it.
        scale = 1.0 if self.integral else 1e6 / self.upper
        seconds = max(self.deadline - time.monotonic(), 0.0)
        sites, bound, finished = solve_reduced(
            self.instance, pairs, self.solver.facilities, scale, seconds
        )
        if sites is not None:
            self._try(self._send_facilities_to(sites))
        self.lower = self.upper if finished else max(self.lower, min(bound, self.upper))

    def _send_facilities_to(self, sites: Ints) -> Ints:
        from scipy.optimize import linear_sum_assignment

        movers, targets = linear_sum_assignment(self.instance.move[:, sites])
        facilities = self.start.copy()
        facilities[movers] = sites[targets]
        return facilities
