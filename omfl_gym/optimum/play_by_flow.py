"""The best play for separable costs, as a minimum-cost flow through time.

Each facility is a unit of flow. In each round it stays on its node or crosses a hub to another,
and earns what it saves there. By property (5) the savings fall with each further facility, so the
facilities can be added one by one, each along a cheapest path that may reroute the others.
"""

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, kernel
from omfl_gym.optimum.budget import check_deadline
from omfl_gym.problem.costs import Costs, saving
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE

# These codes say how a path reaches node v of layer t, unless from another node of that layer.
_FROM_EARLIER = -1
_FROM_LATER = -2
_FROM_START = -3


def configurations_by_flow(
    problem: Problem, requests: Array, deadline: float
) -> list[tuple[int, Ints]]:
    """Return each round t in which the best play relocates, with its new configuration."""
    length = len(requests)
    n = problem.n
    demand = np.zeros((length + 1, n), np.int32)
    demand[np.arange(1, length + 1), requests] = 1
    demand = demand.cumsum(axis=0, dtype=np.int32)
    costs = problem.costs(int(demand[-1].max()))
    occupancy = np.zeros_like(demand)
    for home in problem.start.tolist():
        check_deadline(deadline)
        _add_facility(costs, problem.move_cost, demand, home, occupancy)
    changes = 1 + np.flatnonzero(np.diff(occupancy, axis=0).any(axis=1))
    return [(t, np.repeat(np.arange(n), occupancy[t])) for t in changes.tolist()]


@kernel
def _add_facility(costs: Costs, price: float, demand: Array, home: int, occupancy: Array) -> None:
    """Route one more facility from `home` along a cheapest path, and update `occupancy`.

    `occupancy[t]` is as round t closes. Layer t of the paths holds the moves of round t + 1.
    """
    last = len(demand) - 1
    n = demand.shape[1]
    reached = np.zeros((last + 1, n))
    predecessor = np.zeros((last + 1, n), np.int32)
    scale = price * last
    for t in range(last + 1):
        for node in range(n):
            reached[t, node] = np.inf
            scale += saving(costs, node, 1, int(demand[t, node])) / n
    tie = TOLERANCE * scale / 1000  # Rounding errors must not pass for a negative cycle.
    reached[0, home] = 0.0
    predecessor[0, home] = _FROM_START
    improved = True
    while improved:  # This is Bellman-Ford, sweeping forward and back.
        improved = False
        for t in range(last):
            improved |= _cross_hub(
                occupancy, t, price * (last - t), tie, reached[t], predecessor[t]
            )
            for node in range(n):
                saved = saving(costs, node, occupancy[t + 1, node] + 1, int(demand[t + 1, node]))
                if reached[t, node] - saved < reached[t + 1, node] - tie:
                    reached[t + 1, node] = reached[t, node] - saved
                    predecessor[t + 1, node] = _FROM_EARLIER
                    improved = True
        for t in range(last - 1, -1, -1):
            for node in range(n):
                if occupancy[t + 1, node] > 0:
                    lost = saving(
                        costs, node, int(occupancy[t + 1, node]), int(demand[t + 1, node])
                    )
                    if reached[t + 1, node] + lost < reached[t, node] - tie:
                        reached[t, node] = reached[t + 1, node] + lost
                        predecessor[t, node] = _FROM_LATER
                        improved = True
            improved |= _cross_hub(
                occupancy, t, price * (last - t), tie, reached[t], predecessor[t]
            )
    _augment(reached[last], predecessor, occupancy)
    occupancy[0, home] += 1


@inline
def _cross_hub(
    occupancy: Array, t: int, price: float, tie: float, reached: Floats, predecessor: Array
) -> bool:
    """Relax the moves within layer t, and tell whether a path improved.

    Leaving a node costs `price`, unless it undoes an arrival. Undoing a departure refunds `price`.
    """
    source = 0
    at_hub = np.inf
    improved = False
    for node in range(len(reached)):
        value = reached[node] + (0.0 if occupancy[t + 1, node] > occupancy[t, node] else price)
        if value < at_hub:
            source = node
            at_hub = value
    for node in range(len(reached)):
        value = at_hub - (price if occupancy[t + 1, node] < occupancy[t, node] else 0.0)
        if value < reached[node] - tie:
            reached[node] = value
            predecessor[node] = source
            improved = True
    return improved


@inline
def _augment(at_the_end: Floats, predecessor: Array, occupancy: Array) -> None:
    """Trace the cheapest path back from the last layer, and add its flow to `occupancy`."""
    t = len(predecessor) - 1
    node = 0
    for other in range(len(at_the_end)):
        node = other if at_the_end[other] < at_the_end[node] else node
    while predecessor[t, node] != _FROM_START:
        if predecessor[t, node] == _FROM_EARLIER:
            occupancy[t, node] += 1
            t -= 1
        elif predecessor[t, node] == _FROM_LATER:
            t += 1
            occupancy[t, node] -= 1
        else:
            node = predecessor[t, node]
