"""Exact optima on small maps, from a table of all configurations."""

from itertools import chain, combinations
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.compiled import hot, inline, kernel
from omfl_gym.legacy import open_old_pickles
from omfl_gym.problem.costs import Costs, distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack
from omfl_gym.problem.matching import match
from omfl_gym.problem.threshold import TOLERANCE, Threshold, is_feasible


class ConfigurationTable(NamedTuple):
    sites: Ints  # (configurations, k), in lexicographic order
    reach: Floats  # (n, configurations): what a request on each node pays
    travel: Floats  # (configurations,): the distance from the start


_KEPT_BYTES = 256 * 2**20
NO_TABLE = ConfigurationTable(np.empty((0, 0), np.int64), np.empty((0, 0)), np.empty(0))
_tables: WeakKeyDictionary[Problem, ConfigurationTable] = WeakKeyDictionary()


def table_of(problem: Problem) -> ConfigurationTable:
    """Return the table of every configuration that an optimum can need.

    Moving onto an occupied node never helps, so facilities share a node only as far as they did
    at the start.
    """
    if problem not in _tables:
        room = np.maximum(np.bincount(problem.start, minlength=problem.n), 1)
        places = np.repeat(np.arange(problem.n), room).tolist()
        flat = chain.from_iterable(dict.fromkeys(combinations(places, problem.k)))
        sites = np.fromiter(flat, np.int64).reshape(-1, problem.k)
        table = ConfigurationTable(
            sites, *_measure(problem.costs(), sites, problem.start, problem.n)
        )
        # A comparison holds on to all of its maps, so the oldest tables must make room.
        room_for = max(_KEPT_BYTES // sum(part.nbytes for part in table), 2)
        while len(_tables) >= room_for:
            del _tables[next(iter(_tables))]
        _tables[problem] = table
    return _tables[problem]


@inline
def table_at(table: Any, maps: MapStack | None, lane: int) -> Any:
    """Return the table of the lane's map, or None if `table` is None."""
    if table is None:
        return table
    if maps is None:
        return table
    slot = maps.slots[lane]
    return ConfigurationTable(table.sites, maps.reach[slot], maps.travel[slot])


@kernel
def _measure(costs: Costs, sites: Ints, start: Ints, n: int) -> tuple[Floats, Floats]:
    """Compute the table's `reach` and `travel`."""
    reach = np.zeros((n, len(sites)))
    travel = np.zeros(len(sites))
    for row in range(len(sites)):
        travel[row] = match(costs, start, sites[row])[1]
        for node in range(n):
            nearest = np.inf
            for site in sites[row]:
                nearest = min(nearest, distance(costs, node, site))
            reach[node, row] = nearest
    return reach, travel


@inline
def add_request(totals: Floats, reach: Floats) -> float:
    """Charge one request to every configuration, and return the least total."""
    least = np.inf
    for row in range(len(totals)):
        totals[row] += reach[row]
        least = min(least, totals[row])
    return least


@hot
def fill_totals(table: ConfigurationTable, demand: Ints, totals: Floats) -> None:
    """Fill `totals` with the service cost of every configuration."""
    for row in range(len(totals)):
        totals[row] = 0.0
    for node in range(len(table.reach)):
        if demand[node]:
            count = float(demand[node])
            reach = table.reach[node]
            for row in range(len(totals)):
                totals[row] += count * reach[row]


@hot
def first_optimal(totals: Floats) -> int:
    """Return the first row with the least total, within a tolerance that absorbs rounding."""
    least = np.inf
    for row in range(len(totals)):
        least = min(least, totals[row])
    row = 0
    while totals[row] > least * (1 + TOLERANCE):
        row += 1
    return row


@kernel
def advance_work(
    costs: Costs, sites: Ints, totals: Floats, s_star: float, threshold: Threshold, work: Floats
) -> float:
    """Take one step of M-OMFL's dynamic programme, and return the least distance moved so far.

    `work` is the least distance of a feasible history that ends in each configuration, and
    infinite where that is infeasible. Before the first request it is the table's `travel`. By the
    triangle inequality a configuration that stays feasible keeps its value.
    """
    earlier = np.zeros(len(work), np.int64)
    earlier_work = np.zeros(len(work))
    count = 0
    for row in range(len(work)):
        if work[row] < np.inf:
            earlier[count] = row
            earlier_work[count] = work[row]
            count += 1
    least = np.inf
    for row in range(len(work)):
        if not is_feasible(totals[row], s_star, threshold):
            work[row] = np.inf
        elif work[row] == np.inf:
            for i in range(count):
                source = sites[earlier[i]]
                if earlier_work[i] + distance_bound(costs, source, sites[row]) < work[row]:
                    work[row] = min(
                        work[row], earlier_work[i] + match(costs, source, sites[row])[1]
                    )
        least = min(least, work[row])
    return least


@inline
def distance_bound(costs: Costs, sources: Ints, targets: Ints) -> float:
    """Return a quick lower bound on the distance between two configurations."""
    total = 0.0
    for target in targets:
        nearest = np.inf
        for source in sources:
            nearest = min(nearest, distance(costs, source, target))
        total += nearest
    return total


open_old_pickles(__name__)
