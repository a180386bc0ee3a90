"""S* after each request of one sequence, with a configuration that achieves it."""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import kernel
from omfl_gym.optimum.allocation import allocate, reallocate
from omfl_gym.optimum.enumeration import ConfigurationTable, add_request, first_optimal, table_of
from omfl_gym.problem.costs import Costs, copy_into, count_nodes
from omfl_gym.problem.description import Problem


class ServiceCurve(NamedTuple):
    s_star: Floats  # (T,)
    optimal: Ints  # (T, k)


NO_CURVE = ServiceCurve(np.empty(0), np.empty((0, 0), np.int64))


def service_curve(problem: Problem, requests: Array) -> ServiceCurve:
    curve = ServiceCurve(np.zeros(len(requests)), np.zeros((len(requests), problem.k), np.int64))
    if problem.separable:
        _allocated(problem.costs_for(np.bincount(requests)), requests, curve)
    else:
        _enumerated(table_of(problem), requests, curve)
    return curve


@kernel
def _allocated(costs: Costs, requests: Array, curve: ServiceCurve) -> None:
    demand = np.zeros(len(costs.weights), np.int64)
    optimal = np.zeros(curve.optimal.shape[1], np.int64)
    # At price 0, any array can stand in for `home`.
    s_star = allocate(costs, demand, 0.0, demand, optimal)
    occupancy = count_nodes(optimal, len(demand))
    for t in range(len(requests)):
        node = int(requests[t])
        demand[node] += 1
        s_star += reallocate(costs, demand, 0.0, occupancy, optimal, occupancy, node)
        curve.s_star[t] = s_star
        copy_into(curve.optimal[t], optimal)


@kernel
def _enumerated(table: ConfigurationTable, requests: Array, curve: ServiceCurve) -> None:
    totals = np.zeros(len(table.sites))
    for t in range(len(requests)):
        curve.s_star[t] = add_request(totals, table.reach[requests[t]])
        copy_into(curve.optimal[t], table.sites[first_optimal(totals)])
