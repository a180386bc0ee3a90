"""The plan for the demand so far plus a forecast of the requests to come."""

import numpy as np

from omfl_gym.arrays import Array, Ints
from omfl_gym.compiled import subroutine
from omfl_gym.optimum.allocation import allocate
from omfl_gym.optimum.plan_search import search_plan
from omfl_gym.problem.costs import Costs, copy_into, count_nodes, is_separable
from omfl_gym.problem.matching import match

_PARTS = 64  # of a request, in which a forecast is counted where costs grow in proportion


@subroutine
def plan_with_forecast(
    costs: Costs,
    demand: Ints,
    shares: Array,
    weight: float,
    price: float,
    facilities: Ints,
    plan: Ints,
) -> None:
    """Fill `plan` for `demand + weight * shares`, at `price` for a unit of distance."""
    n = len(demand)
    parts = 1 if is_separable(costs) else _PARTS
    expected = np.zeros(n, np.int64)
    for node in range(n):
        expected[node] = int(parts * (demand[node] + weight * shares[node]) + 0.5)
    copy_into(plan, facilities)
    if is_separable(costs):
        allocate(costs, expected, price, count_nodes(facilities, n), plan)
        copy_into(plan, match(costs, facilities, plan)[0])
    else:
        search_plan(costs, expected, parts * price, facilities, plan, 0)
