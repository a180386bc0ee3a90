"""Exact optima for separable costs, by greedy allocation.

Equation 14 folds the price of moving into sigma: a facility is worth `price` more wherever a
facility stood at the start. `home` is the start's occupancy. With a price of 0 the result is S*,
otherwise OPT.
"""

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.compiled import inline, kernel
from omfl_gym.problem.costs import Costs, saving, sigma


@inline
def _marginal_value(
    costs: Costs, node: int, nth: int, demand: Ints, price: float, home: Ints
) -> float:
    """Return what the nth facility on a node saves, in service cost and in the price of a move."""
    return saving(costs, node, nth, demand[node]) + (price if nth <= home[node] else 0.0)


@kernel
def allocate(costs: Costs, demand: Ints, price: float, home: Ints, facilities: Ints) -> float:
    """Fill `facilities` with an optimal configuration, and return its cost. O(kn)."""
    n = len(demand)
    k = len(facilities)
    occupancy = np.zeros(n, np.int64)
    marginal_values = np.zeros(n)
    for node in range(n):
        marginal_values[node] = _marginal_value(costs, node, 1, demand, price, home)
    for facility in range(k):
        winner = 0
        for node in range(n):
            if marginal_values[node] > marginal_values[winner]:
                winner = node
        facilities[facility] = winner
        occupancy[winner] += 1
        if facility + 1 < k:
            marginal_values[winner] = _marginal_value(
                costs, winner, occupancy[winner] + 1, demand, price, home
            )
    total = 0.0
    for node in range(n):
        total += sigma(costs, node, occupancy[node], demand[node])
        total += price * max(0, home[node] - occupancy[node])
    return total


@inline
def reallocate(
    costs: Costs,
    demand: Ints,
    price: float,
    home: Ints,
    facilities: Ints,
    occupancy: Ints,
    node: int,
) -> float:
    """Keep an optimal configuration optimal after a request on `node`; return the cost's rise.

    `demand` already counts the request. By property (6), only moves to that node can help.
    """
    rise = sigma(costs, node, occupancy[node], demand[node])
    rise -= sigma(costs, node, occupancy[node], demand[node] - 1)
    while occupancy[node] < len(facilities):
        gain = _marginal_value(costs, node, occupancy[node] + 1, demand, price, home)
        if gain <= 0:
            break
        mover = -1
        loss = gain
        for facility, site in enumerate(facilities):
            value = _marginal_value(costs, site, occupancy[site], demand, price, home)
            if site != node and value < loss:
                mover = facility
                loss = value
        if mover < 0:
            break
        occupancy[facilities[mover]] -= 1
        occupancy[node] += 1
        facilities[mover] = node
        rise -= gain - loss
    return rise
