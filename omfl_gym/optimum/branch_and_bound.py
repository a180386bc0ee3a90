"""One solve on a map too large to enumerate.

Local search gives the upper bound. A Lagrangian relaxation gives the lower bound, and also rules
out most sites. Branching closes most gaps, and HiGHS takes the gaps that need more branches.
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
_MAX_PAIRS = 1_000_000  # HiGHS would need gigabytes for more pairs.


class _Branch(NamedTuple):
    """A subproblem of the search, with the Lagrange multipliers and the bound of its parent."""

    sites: Ints  # the nodes that may be open
    forced: Bools  # which of the sites must be open
    multipliers: Floats
    bound: float


class BranchAndBound:
    """A search for the least service cost plus `price` times the distance from the start."""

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
        """Return the upper and the lower bound.

        `multiplier_per_request` warm-starts the Lagrange multipliers, and is updated in place. It
        is NaN where no multiplier is known.
        """
        self._try(guess)
        multipliers = multiplier_per_request[self.clients] * self.weights
        multipliers = np.where(
            np.isnan(multipliers), self.instance.serve[:, self.facilities].min(axis=1), multipliers
        )
        self._raise_bound(multipliers)
        multiplier_per_request[self.clients] = multipliers / self.weights
        if self._should_continue():
            self._branch(multipliers)
        if self._should_continue():
            self._solve_with_highs(multipliers)
        return self.upper, self.upper if self.lower >= self._cutoff() else self.lower

    def _cutoff(self) -> float:
        """Return the lower bound that would prove the incumbent optimal."""
        margin = TOLERANCE * self.upper / 10
        if self.integral:  # With whole costs, a better solution is better by at least 1.
            margin = max(margin, 1 - TOLERANCE * self.upper - 1e-6)
        return self.upper - margin

    def _should_continue(self) -> bool:
        return self.lower < self._cutoff() and time.monotonic() < self.deadline

    def _try(self, opened: Ints) -> None:
        """Run local search from `opened`, and keep the result if it beats the incumbent."""
        facilities = np.where(opened >= 0, opened, self.start)
        value = improve(self.costs, self.demand, self.price, self.start, facilities)
        if value < self.upper:
            self.upper = value
            self.facilities = facilities

    def _try_sites(self, sites: Ints) -> None:
        """Match the facilities to `sites`, and try that configuration as the incumbent."""
        from scipy.optimize import linear_sum_assignment

        movers, targets = linear_sum_assignment(self.instance.move[:, sites])
        opened = np.full(len(self.start), -1)
        opened[movers] = sites[targets]
        self._try(opened)

    def _raise_bound(self, multipliers: Floats) -> None:
        """Raise the lower bound at the root, by improving the Lagrange multipliers in place."""
        if self.lower >= self._cutoff():
            return
        opened = self.start.copy()
        step_size = 0.1
        # The iterations between two checks of the deadline must be quick on the largest maps too.
        iterations = int(np.clip(2e8 / max(self.instance.serve.size, 1), 10, 150))
        for _ in range(_MAX_ROUNDS * 150 // iterations):
            bound, step_size, _ = ascend(
                self.instance, self.weights, multipliers, opened, self.upper, self._cutoff(),
                step_size, iterations,
            )  # fmt: skip
            self.lower = max(self.lower, bound)
            if self._should_continue():
                self._try(opened)
            if step_size < 1e-4 or not self._should_continue():
                break

    def _branch(self, multipliers: Floats) -> None:
        """Search depth first. After an early stop, the weakest open branch gives the bound."""
        sites = np.flatnonzero(self._bounds_if_open(self.instance, multipliers) < self._cutoff())
        pending = [_Branch(sites, np.zeros(len(sites), bool), multipliers, self.lower)]
        for _ in range(_MAX_BRANCHES):
            if not pending or not self._should_continue():
                break
            pending += self._split(pending.pop())
        self.lower = min([self.upper, *(branch.bound for branch in pending)])

    def _split(self, branch: _Branch) -> list[_Branch]:
        """Bound a branch, and return its children: none if the branch is pruned or solved."""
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
        # A target a little past the incumbent lets the bound cross it in few steps, if it can.
        target = 2 * self.upper - branch.bound
        bound, _, usage = ascend(
            part, self.weights, multipliers, opened, target, self._cutoff(), 0.3, _BRANCH_ITERATIONS
        )
        if bound >= self._cutoff():
            return []
        self._try(np.where(opened >= 0, sites[opened], -1))
        bound = max(bound, branch.bound)
        kept = forced | (self._bounds_if_open(part, multipliers) < self._cutoff())
        sites = sites[kept]
        forced = forced[kept]
        usage = usage[kept]
        if forced.all():
            return [_Branch(sites, forced, multipliers, bound)]
        branch_site = (
            np.arange(len(sites)) == np.where(forced, np.inf, np.abs(usage - 0.6)).argmin()
        )
        return [
            _Branch(sites[~branch_site], forced[~branch_site], multipliers, bound),
            _Branch(sites, forced | branch_site, multipliers, bound),
        ]

    def _bounds_if_open(self, instance: Instance, multipliers: Floats) -> Floats:
        """Return, for each site, a lower bound on the solutions that open the site."""
        surcharge = np.zeros(len(instance.bonus))
        return relax(instance, multipliers, self.start.copy(), surcharge) + surcharge

    def _solve_with_highs(self, multipliers: Floats) -> None:
        """Close the remaining gap with HiGHS, unless the reduced programme is too large."""
        from omfl_gym.optimum.milp import solve_reduced

        # Keep the (client, node) pairs that the incumbent uses or a better solution might use.
        serve = self.instance.serve
        incumbent = self.facilities
        if_used = self._bounds_if_open(self.instance, multipliers) + np.maximum(
            serve - multipliers[:, None], 0
        )
        pairs = if_used < self._cutoff()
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
