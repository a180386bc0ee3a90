"""Local search on any metric, which gives upper bounds on the optimum."""

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.compiled import kernel, subroutine
from omfl_gym.problem.costs import Costs, copy_into, service_cost
from omfl_gym.problem.matching import match
from omfl_gym.problem.moves import metric_gains
from omfl_gym.problem.threshold import TOLERANCE


@kernel
def total_cost(costs: Costs, demand: Ints, price: float, start: Ints, facilities: Ints) -> float:
    """Return service plus the price of relocating, and reorder `facilities` to match `start`."""
    total = service_cost(costs, facilities, demand)
    if price > 0:
        destinations, travel = match(costs, start, facilities)
        copy_into(facilities, destinations)
        total += price * travel
    return total


@kernel
def improve(costs: Costs, demand: Ints, price: float, start: Ints, facilities: Ints) -> float:
    """Take `facilities` to a local optimum, and return its `total_cost`."""
    while True:
        total = total_cost(costs, demand, price, start, facilities)
        mover, target, top = best_swap(costs, demand, price, start, facilities, len(start))
        if total == 0 or top <= TOLERANCE * total:
            return total
        facilities[mover] = target


@subroutine
def best_swap(
    costs: Costs, demand: Ints, price: float, start: Ints, facilities: Ints, pinned: int
) -> tuple[int, int, float]:
    """Return which facility should end elsewhere, on which node, and what the change saves.

    Each facility pays for its distance from `start`. The facility `pinned` stays; give k to pin
    none.
    """
    gains = metric_gains(costs, facilities, demand)
    mover = 0
    target = 0
    top = -np.inf
    for facility in range(len(facilities)):
        if facility == pinned:
            continue
        from_home = costs.distances[start[facility]]
        refund = from_home[facilities[facility]]
        for node in range(len(demand)):
            value = gains[facility, node] - price * (from_home[node] - refund)
            if value > top:
                mover = facility
                target = node
                top = value
    return mover, target, top
