"""Local search on any metric: upper bounds on the optimum, and plans of several moves.

A *plan* is a configuration, in which facility j ends on node `plan[j]`. Its value is the service
cost there, plus `price` times the distance to it from where the facilities stand. A plan's moves
may pay together, where none pays alone.
"""

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.compiled import inline, kernel, subroutine
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.costs import Costs, copy_into, nearest_cost, service_cost
from omfl_gym.problem.matching import match
from omfl_gym.problem.moves import metric_gains, two_nearest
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


@subroutine
def search_plan(
    costs: Costs, demand: Ints, price: float, facilities: Ints, plan: Ints, breadth: int
) -> float:
    """Improve `plan` on a general metric, and return its value. The best plan may be missed.

    Local search stops where no single move helps. To escape, this search sends each facility to
    each of the `breadth` most promising nodes, pins it there while the others respond, and then
    frees it.
    """
    k = len(plan)
    trial = plan.copy()
    tie = TOLERANCE * nearest_cost(costs, facilities, demand)
    value = _descend(costs, demand, price, facilities, plan, k, tie)
    for target in _promising_nodes(costs, demand, plan, breadth):
        if target < 0:
            continue
        for facility in range(k):
            copy_into(trial, plan)
            trial[facility] = target
            _descend(costs, demand, price, facilities, trial, facility, tie)
            # No other facility responded, so this one would only go back.
            if moves_between(plan, trial) < 2:
                continue
            found = _descend(costs, demand, price, facilities, trial, k, tie)
            if found < value - tie:
                value = found
                copy_into(plan, trial)
    return total_cost(costs, demand, price, facilities, plan)


@subroutine
def _descend(
    costs: Costs, demand: Ints, price: float, facilities: Ints, trial: Ints, pinned: int, tie: float
) -> float:
    """Take `trial` to a local optimum, and return its value."""
    while True:
        mover, target, saved = best_swap(costs, demand, price, facilities, trial, pinned)
        if saved <= tie:
            return nearest_cost(costs, trial, demand) + price * travel(costs, facilities, trial)
        trial[mover] = target


@subroutine
def _promising_nodes(costs: Costs, demand: Ints, plan: Ints, count: int) -> Ints:
    """Return the nodes where one more facility would save most, at most one per facility's area."""
    n = len(demand)
    k = len(plan)
    saving = np.zeros(n)
    area = np.zeros(n, np.int64)
    for client in range(n):
        area[client], nearest, _ = two_nearest(costs, plan, client)
        if demand[client] == 0:
            continue
        for node in range(n):
            saving[node] += demand[client] * max(nearest - costs.distances[client, node], 0.0)
    promising = np.zeros(min(count, k), np.int64)
    for place in range(len(promising)):
        winner = -1
        most = 0.0
        for node in range(n):
            if saving[node] > most:
                winner = node
                most = saving[node]
        promising[place] = winner
        if winner < 0:
            continue
        for node in range(n):
            if area[node] == area[winner]:
                saving[node] = 0.0
    return promising


@inline
def is_on_schedule(t: int, least_gap: int, per_doubling: int) -> bool:
    """Tell whether t is on an even schedule, whose gap doubles after `per_doubling` times."""
    gap = least_gap
    while 2 * per_doubling * gap <= t:
        gap *= 2
    return t % gap == 0


@inline
def travel(costs: Costs, facilities: Ints, plan: Ints) -> float:
    """Return the total distance that the facilities move to reach `plan`."""
    total = 0.0
    for facility in range(len(plan)):
        total += costs.distances[facilities[facility], plan[facility]]
    return total


@inline
def moves_between(facilities: Ints, plan: Ints) -> int:
    count = 0
    for facility in range(len(plan)):
        count += facilities[facility] != plan[facility]
    return count


@inline
def next_move(facilities: Ints, plan: Ints, n: int) -> int:
    """Return the move of the first facility that is not yet at its place in the plan, or CLOSE."""
    for facility in range(len(plan)):
        if facilities[facility] != plan[facility]:
            return encode(facility, plan[facility], n)
    return CLOSE
