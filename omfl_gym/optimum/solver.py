"""The best configuration for a given demand, on a map of any size."""

from dataclasses import dataclass

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.optimum.allocation import allocate
from omfl_gym.optimum.branch_and_bound import BranchAndBound
from omfl_gym.optimum.budget import deadline_after
from omfl_gym.optimum.enumeration import first_optimal, table_of
from omfl_gym.optimum.methods import is_enumerable
from omfl_gym.problem.description import Problem
from omfl_gym.problem.matching import match


@dataclass(frozen=True)
class Optimum:
    """An optimum, or bounds on it.

    Attributes:
        value: the least cost that was found.
        lower_bound: a proven limit below which there is none.
        exact: whether the two are equal.
        facilities: the node of each facility in a solution with that `value`. It is None for
            M-OMFL's OPT_t, which is a whole history of moves.
    """

    value: float
    lower_bound: float
    exact: bool
    facilities: tuple[int, ...] | None


class Solver:
    """A solver for the least service plus `price` times the distance from the start.

    The result is S* at price 0, and otherwise OPT. Each call starts from the solution and the
    Lagrange multipliers of the call before.
    """

    def __init__(self, problem: Problem, price: float) -> None:
        self.problem = problem
        self.price = price
        self.facilities = problem.start.copy()
        self.multiplier_per_request = np.full(problem.n, np.nan)

    def solve(self, demand: Ints, time_limit: float | None = None) -> Optimum:
        problem = self.problem
        costs = problem.costs_for(demand)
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
            search = BranchAndBound(problem, self.price, demand, deadline_after(time_limit))
            value, lower = search.run(self.facilities, self.multiplier_per_request)
            self.facilities = search.facilities
        self.facilities = match(costs, problem.start, self.facilities)[0]
        return Optimum(
            float(value), float(lower), bool(lower == value), tuple(self.facilities.tolist())
        )
