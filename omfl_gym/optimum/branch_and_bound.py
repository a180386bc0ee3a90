"""One solve on a map too large to enumerate.

Local search gives the upper bound and a Lagrangian relaxation the lower one, which also rules out
most sites. Branching on that bound closes most gaps; HiGHS takes those that need more branches.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.optimum.lagrange import Instance, ascend, relax
from omfl_gym.optimum.local_search import improve
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE

_MAX_ROUNDS = 40  # of 150 iterations each, for the first bound
_MAX_BRANCHES = 4_000
_BRANCH_ITERATIONS = 80
_MAX_PAIRS = 1_000_000  # HiGHS would need gigabytes beyond this


class _Branch(NamedTuple):
    sites: Ints  # the nodes that may be open
    forced: Bools  # those of them that must be
    multipliers: Floats
    bound: float


class BranchAndBound:
    def __init__(self, problem: Problem, price: float, demand: Ints, deadline: float) -> None:
        self.price = price
        self.demand = demand
        self.deadline = deadline
        self.start = problem.start
        self.costs = problem.costs()
        self.clients = np.flatnonzero(demand)
        self.weights = demand[self.clients].astype(np.float64)
        self.instance = Instance(
            self.weights[:, None] * self.costs.distances[self.clients],
            price * self.costs.distances[self.start],
            price == 0,
            np.zeros(problem.n),
        )
        self.integral = all((part == np.rint(part)).all() for part in self.instance[:2])
        self.facilities = self.start
        self.upper = math.inf
        self.lower = 0.0

    def run(self, guess: Ints, multiplier_per_request: Floats) -> tuple[float, float]:
        """The upper and lower bound. Updates `fee_per_request`, which is NaN where unknown."""
        self._try(guess)
        multipliers = multiplier_per_request[self.clients] * self.weights
        multipliers = np.where(
            np.isnan(multipliers), self.instance.serve[:, self.facilities].min(axis=1), multipliers
        )
        self._raise_bound(multipliers)
        multiplier_per_request[self.clients] = multipliers / self.weights
        if self._worth_going_on():
            self._branch(multipliers)
        if self._worth_going_on():
            self._ask_highs(multipliers)
        return self.upper, self.upper if self.lower >= self._enough() else self.lower

    def _enough(self) -> float:
        """A lower bound that proves the incumbent optimal."""
        margin = TOLERANCE * self.upper / 10
        if self.integral:  # then a better solution is better by 1
            margin = max(margin, 1 - TOLERANCE * self.upper - 1e-6)
        return self.upper - margin

    def _worth_going_on(self) -> bool:
        return self.lower < self._enough() and time.monotonic() < self.deadline

    def _try(self, opened: Ints) -> None:
        facilities = np.where(opened >= 0, opened, self.start)
        value = improve(self.costs, self.demand, self.price, self.start, facilities)
        if value < self.upper:
            self.upper = value
            self.facilities = facilities

    def _try_sites(self, sites: Ints) -> None:
        from scipy.optimize import linear_sum_assignment

        movers, targets = linear_sum_assignment(self.instance.move[:, sites])
        opened = np.full(len(self.start), -1)
        opened[movers] = sites[targets]
        self._try(opened)

    def _raise_bound(self, multipliers: Floats) -> None:
        if self.lower >= self._enough():
            return
        opened = self.start.copy()
        pace = 0.1
        # Few enough iterations between looks at the clock, on the largest maps too.
        iterations = int(np.clip(2e8 / max(self.instance.serve.size, 1), 10, 150))
        for _ in range(_MAX_ROUNDS * 150 // iterations):
            bound, pace, _ = ascend(
                self.instance, self.weights, multipliers, opened, self.upper, self._enough(), pace,
                iterations,
            )  # fmt: skip
            self.lower = max(self.lower, bound)
            if self._worth_going_on():
                self._try(opened)
            if pace < 1e-4 or not self._worth_going_on():
                break

    def _branch(self, multipliers: Floats) -> None:
        """Depth first. If it stops early, the weakest branch left is the bound."""
        sites = np.flatnonzero(self._bounds_if_open(self.instance, multipliers) < self._enough())
        pending = [_Branch(sites, np.zeros(len(sites), bool), multipliers, self.lower)]
        for _ in range(_MAX_BRANCHES):
            if not pending or not self._worth_going_on():
                break
            pending += self._split(pending.pop())
        self.lower = min([self.upper, *(branch.bound for branch in pending)])

    def _split(self, branch: _Branch) -> list[_Branch]:
        sites, forced = branch.sites, branch.forced
        if forced.all() or forced.sum() == len(self.start):
            self._try_sites(sites[forced])
            return []
        whole = self.instance
        multipliers = branch.multipliers.copy()
        opened = self.start.copy()
        part = whole._replace(
            serve=whole.serve.take(sites, axis=1),
            move=whole.move.take(sites, axis=1),
            bonus=np.where(forced, self.upper, 0.0),
        )
        # Aiming a little past the incumbent crosses it in a few steps, wherever that can be done.
        target = 2 * self.upper - branch.bound
        bound, _, usage = ascend(
            part, self.weights, multipliers, opened, target, self._enough(), 0.3, _BRANCH_ITERATIONS
        )
        if bound >= self._enough():
            return []
        self._try(np.where(opened >= 0, sites[opened], -1))
        bound = max(bound, branch.bound)
        kept = forced | (self._bounds_if_open(part, multipliers) < self._enough())
        sites = sites[kept]
        forced = forced[kept]
        usage = usage[kept]
        if forced.all():
            return [_Branch(sites, forced, multipliers, bound)]
        doubtful = np.arange(len(sites)) == np.where(forced, np.inf, np.abs(usage - 0.6)).argmin()
        return [
            _Branch(sites[~doubtful], forced[~doubtful], multipliers, bound),
            _Branch(sites, forced | doubtful, multipliers, bound),
        ]

    def _bounds_if_open(self, instance: Instance, multipliers: Floats) -> Floats:
        surcharge = np.zeros(len(instance.bonus))
        return relax(instance, multipliers, self.start.copy(), surcharge) + surcharge

    def _ask_highs(self, multipliers: Floats) -> None:
        from omfl_gym.optimum.milp import solve_reduced

        # The (client, node) pairs that a better solution might use, and those of the incumbent.
        serve = self.instance.serve
        incumbent = self.facilities
        if_used = self._bounds_if_open(self.instance, multipliers) + np.maximum(
            serve - multipliers[:, None], 0
        )
        pairs = if_used < self._enough()
        pairs[np.arange(len(serve)), incumbent[serve[:, incumbent].argmin(axis=1)]] = True
        if np.count_nonzero(pairs) > _MAX_PAIRS:
            return
        # HiGHS's tolerances are absolute, so the unit of distance must not matter to it.
        scale = 1.0 if self.integral else 1e6 / self.upper
        seconds = max(self.deadline - time.monotonic(), 0.0)
        sites, bound, finished = solve_reduced(self.instance, pairs, incumbent, scale, seconds)
        if sites is not None:
            self._try_sites(sites)
        self.lower = self.upper if finished else max(self.lower, min(bound, self.upper))
