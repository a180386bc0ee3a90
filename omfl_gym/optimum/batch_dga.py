"""Supplies `dga.next_action` with S* for each row of a batch, and solves as seldom as it can."""

import numpy as np

from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.compiled import hot
from omfl_gym.dga import next_action
from omfl_gym.legacy import open_old_pickles
from omfl_gym.optimum.allocation import allocate
from omfl_gym.optimum.enumeration import (
    ConfigurationTable,
    fill_totals,
    first_optimal,
    table_at,
    table_of,
)
from omfl_gym.optimum.methods import is_enumerable
from omfl_gym.optimum.plan_search import search_plan
from omfl_gym.optimum.solver import Solver
from omfl_gym.problem.costs import Costs, copy_into, service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack, costs_at, problem_at
from omfl_gym.problem.threshold import Threshold, is_feasible


class BatchDGA:
    """A player of DGA for a batch of states, with a cache of each row's S*.

    S* never falls as demand grows, so each row remembers its last S* and solves again only when
    that stale value says "infeasible". Without `exact`, on a map too large to enumerate, local
    search stands in for S*: an upper bound.
    """

    def __init__(self, problem: Problem, threshold: Threshold, exact: bool = True) -> None:
        self.problem = problem
        self.threshold = threshold
        self.enumerable = not problem.separable and is_enumerable(problem)
        self.exact = exact or problem.separable or self.enumerable
        self._forget(0)

    def _forget(self, rows: int) -> None:
        self.solved_for = np.full((rows, self.problem.n), -1)
        self.map_seeds = np.full(rows, -1)  # with several maps, each row's last map
        self.s_star = np.zeros(rows)
        self.optimal = np.zeros((rows, self.problem.k), np.int64)

    def actions(
        self, facilities: Ints, demand: Ints, moves_left: Ints, maps: MapStack | None = None
    ) -> Ints:
        """Return DGA's action for each row. If `enumerable`, `maps` must have the tables."""
        if len(demand) != len(self.s_star):
            self._forget(len(demand))
        if maps is not None:
            seeds = maps.seed[maps.slots]
            self.solved_for[seeds != self.map_seeds] = -1
            self.s_star[seeds != self.map_seeds] = 0
            self.map_seeds = seeds
        costs = self.problem.costs_for(demand)
        state = (costs, maps, facilities, demand, self.threshold, self.s_star)
        stale = np.zeros(len(demand), bool)
        _find_stale(*state, self.solved_for, stale)
        rows = np.flatnonzero(stale & (moves_left > 0))
        if len(rows):
            self._solve(costs, maps, rows, facilities, demand)
        actions = np.zeros(len(demand), np.int64)
        _act(*state, self.optimal, moves_left, np.zeros(self.problem.n, np.int64), actions)
        return actions

    def _solve(
        self, costs: Costs, maps: MapStack | None, rows: Ints, facilities: Ints, demand: Ints
    ) -> None:
        """Compute S* and an optimal configuration for the given rows."""
        problem = self.problem
        self.solved_for[rows] = demand[rows]
        if self.enumerable:
            table = table_of(problem)
            totals = np.zeros(len(table.sites))
            _solve_in_table(table, maps, rows, demand, totals, self.s_star, self.optimal)
            return
        for row in rows:
            optimal = self.optimal[row]
            if problem.separable:  # At price 0, any array can stand in for `home`.
                self.s_star[row] = allocate(costs, demand[row], 0.0, demand[row], optimal)
            elif self.exact:  # A fresh solver keeps ties from depending on earlier solves.
                optimum = Solver(problem_at(problem, maps, row), 0).solve(demand[row])
                self.s_star[row] = optimum.value
                optimal[:] = optimum.facilities
            else:
                row_costs = problem_at(problem, maps, row).costs()
                self.s_star[row] = search_plan(
                    row_costs, demand[row], 0.0, facilities[row], optimal, 0
                )


@hot
def _solve_in_table(
    table: ConfigurationTable,
    maps: MapStack | None,
    rows: Ints,
    demand: Ints,
    totals: Floats,
    s_star: Floats,
    optimal: Ints,
) -> None:
    for row in rows:
        fill_totals(table_at(table, maps, row), demand[row], totals)
        winner = first_optimal(totals)
        s_star[row] = totals[winner]
        copy_into(optimal[row], table.sites[winner])


@hot
def _find_stale(
    costs: Costs,
    maps: MapStack | None,
    facilities: Ints,
    demand: Ints,
    threshold: Threshold,
    s_star: Floats,
    solved_for: Ints,
    stale: Bools,
) -> None:
    """Mark the rows that need a fresh S*, and forget S* where a new episode has begun."""
    for row in range(len(demand)):
        grew = False
        shrank = False
        for node in range(demand.shape[1]):
            grew |= demand[row, node] > solved_for[row, node]
            shrank |= demand[row, node] < solved_for[row, node]
        if shrank:
            s_star[row] = 0.0
            for node in range(demand.shape[1]):
                solved_for[row, node] = -1
        if grew or shrank:
            service = service_cost(costs_at(costs, maps, row), facilities[row], demand[row])
            stale[row] = not is_feasible(service, s_star[row], threshold)


@hot
def _act(
    costs: Costs,
    maps: MapStack | None,
    facilities: Ints,
    demand: Ints,
    threshold: Threshold,
    s_star: Floats,
    optimal: Ints,
    moves_left: Ints,
    occupancy: Ints,
    actions: Ints,
) -> None:
    """Fill `actions`. `occupancy` is scratch space, and must be all 0."""
    for row in range(len(demand)):
        for site in facilities[row]:
            occupancy[site] += 1
        row_costs = costs_at(costs, maps, row)
        service = service_cost(row_costs, facilities[row], demand[row])
        actions[row] = next_action(
            row_costs, threshold, facilities[row], occupancy, demand[row], service, s_star[row],
            optimal[row], moves_left[row],
        )  # fmt: skip
        for site in facilities[row]:
            occupancy[site] = 0


open_old_pickles(__name__)
