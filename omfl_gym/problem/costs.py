"""The service cost of a configuration, in compiled form.

Costs come in two shapes. On a general metric a request pays the distance to the nearest
facility. On a uniform space the cost is *separable*: a sum of sigma(v, x, y) over the nodes.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import hot, inline, kernel, subroutine

NEAREST, CLASSIC, CAPACITY, SHARE, CONGESTION, TABULATED = range(6)


class Costs(NamedTuple):
    """The data that defines the service cost, in the form that kernels take."""

    family: int
    distances: Floats  # (n, n); empty on a uniform space
    weights: Floats  # (n,) multiplies sigma
    capacity: float
    table: Floats  # (y, n, k + 1) values of a user's sigma; empty otherwise


@inline
def is_separable(costs: Costs) -> bool:
    return costs.family != NEAREST


@hot
def distance(costs: Costs, source: int, target: int) -> float:
    if is_separable(costs):
        return 0.0 if source == target else 1.0
    return float(costs.distances[source, target])


@inline
def sigma(costs: Costs, node: int, facilities: int, requests: int) -> float:
    """Return the service cost of one node with that many facilities and requests."""
    if costs.family == CLASSIC:
        value = 0.0 if facilities else float(requests)
    elif costs.family == CAPACITY:
        value = max(0.0, requests - costs.capacity * facilities)
    elif costs.family == SHARE:
        value = requests / (facilities + 1)
    elif costs.family == CONGESTION:
        value = requests * requests / (facilities + 1)
    else:
        value = costs.table[requests, node, facilities]
    return float(costs.weights[node] * value)


@inline
def saving(costs: Costs, node: int, nth: int, requests: int) -> float:
    """Return how much service cost the nth facility on a node saves."""
    return sigma(costs, node, nth - 1, requests) - sigma(costs, node, nth, requests)


@inline
def arrival_gain(costs: Costs, occupancy: Ints, demand: Ints, node: int) -> float:
    """Return what one more facility on a node saves, under separable costs."""
    return saving(costs, node, occupancy[node] + 1, demand[node])


@inline
def departure_loss(costs: Costs, occupancy: Ints, demand: Ints, node: int) -> float:
    """Return what one facility less costs there. A move gains its arrival's gain minus this."""
    return saving(costs, node, occupancy[node], demand[node])


@inline
def nearest_distance(costs: Costs, facilities: Ints, node: int) -> float:
    nearest = np.inf
    for site in facilities:
        nearest = min(nearest, costs.distances[node, site])
    return nearest


@inline
def request_cost(costs: Costs, facilities: Ints, node: int, present: int, earlier: int) -> float:
    """Return the cost of a new request on a node with `present` facilities, `earlier` requests."""
    if is_separable(costs):
        return sigma(costs, node, present, earlier + 1) - sigma(costs, node, present, earlier)
    return nearest_distance(costs, facilities, node)


@subroutine
def count_nodes(nodes: Ints, n: int) -> Ints:
    """Return how often each of the n nodes occurs in `nodes`."""
    counts = np.zeros(n, np.int64)
    for node in nodes:
        counts[node] += 1
    return counts


@kernel
def service_cost(costs: Costs, facilities: Ints, demand: Ints) -> float:
    if is_separable(costs):
        return separable_cost(costs, count_nodes(facilities, len(demand)), demand)
    return nearest_cost(costs, facilities, demand)


@inline
def separable_cost(costs: Costs, occupancy: Ints, demand: Ints) -> float:
    total = 0.0
    for node in range(len(demand)):
        total += sigma(costs, node, occupancy[node], demand[node])
    return total


@inline
def nearest_cost(costs: Costs, facilities: Ints, demand: Ints) -> float:
    total = 0.0
    for node in range(len(demand)):
        if demand[node]:
            total += demand[node] * nearest_distance(costs, facilities, node)
    return total


@inline
def copy_into(target: Array, source: Array) -> None:
    """Do `target[:] = source`, which numba would take seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
