"""What single moves gain, and which one is best."""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, kernel, subroutine
from omfl_gym.problem.costs import (
    Costs,
    arrival_gain,
    copy_into,
    count_nodes,
    departure_loss,
    distance,
    is_separable,
)
from omfl_gym.problem.threshold import TOLERANCE


class Move(NamedTuple):
    """One facility's move.

    Attributes:
        facility: its number, from 0 to k - 1.
        source: the node that it leaves.
        destination: the node that it goes to.
        gain: how far the move lowers the service cost of the requests so far.
        price: `move_cost` times the move's length.
    """

    facility: int
    source: int
    destination: int
    gain: float
    price: float


@inline
def two_nearest(costs: Costs, facilities: Ints, node: int) -> tuple[int, float, float]:
    """Return the nearest facility, its distance, and the distance of the runner-up."""
    owner = 0
    nearest = np.inf
    second = np.inf
    for facility in range(len(facilities)):
        length = distance(costs, node, facilities[facility])
        owner = facility if length < nearest else owner  # A branch here would be mispredicted.
        nearest, second = min(nearest, length), min(second, max(nearest, length))
    return owner, nearest, second


@inline
def add_client(
    costs: Costs, facilities: Ints, client: int, weight: float, opening: Floats, losses: Floats
) -> float:
    """Count `weight` requests on one node, and return the distance to their facility.

    `opening[v]` gets what these requests gain from a new facility on v. `losses[j, v]` gets what
    they then lose, as a negative number, if facility j is the one that moves to v.
    """
    owner, nearest, second = two_nearest(costs, facilities, client)
    lengths = costs.distances[client]
    loss = losses[owner]
    for node in range(len(opening)):
        kept = min(lengths[node], nearest)
        opening[node] += weight * (nearest - kept)
        loss[node] -= weight * (min(lengths[node], second) - kept)
    return nearest


@subroutine
def metric_gains(costs: Costs, facilities: Ints, demand: Array) -> Floats:
    """Return how far moving each facility to each node lowers the service cost, in O(n^2 + kn)."""
    k = len(facilities)
    n = len(demand)
    gains = np.zeros((k, n))
    opening = np.zeros(n)  # the gain of an extra facility, before any is taken away
    for client in range(n):
        if demand[client]:
            add_client(costs, facilities, client, float(demand[client]), opening, gains)
    for facility in range(k):
        for node in range(n):
            gains[facility, node] += opening[node]
    return gains


@kernel
def all_gains(costs: Costs, facilities: Ints, demand: Ints) -> Floats:
    """Return the (k, n) gains of all moves, for costs of either shape."""
    if not is_separable(costs):
        return metric_gains(costs, facilities, demand)
    occupancy = count_nodes(facilities, len(demand))
    gains = np.zeros((len(facilities), len(demand)))
    for facility, source in enumerate(facilities):
        loss = departure_loss(costs, occupancy, demand, source)
        for node in range(len(demand)):
            if node != source:
                gains[facility, node] = arrival_gain(costs, occupancy, demand, node) - loss
    return gains


@kernel
def batch_gains(costs: Costs, facilities: Ints, demand: Ints) -> Floats:
    """Return `all_gains` for each row of a batch."""
    gains = np.zeros((len(demand), facilities.shape[1], demand.shape[1]))
    for row in range(len(demand)):
        for facility, values in enumerate(all_gains(costs, facilities[row], demand[row])):
            copy_into(gains[row, facility], values)
    return gains


@kernel
def best_move(
    costs: Costs, facilities: Ints, demand: Ints, price: float, service: float
) -> tuple[int, int, float]:
    """Return the best move's facility, destination and value, `gain - price * distance`.

    Ties, within the tolerance of the service cost, go to the lowest source node, then the lowest
    destination, then the lowest facility. If no move is worth anything, the value is 0.
    """
    tie = TOLERANCE * service
    if is_separable(costs):
        occupancy = count_nodes(facilities, len(demand))
        facility, node, value = best_separable_move(costs, facilities, occupancy, demand, tie)
        value -= price
    else:
        facility, node, value = _best_metric_move(costs, facilities, demand, price, tie)
    return facility, node, value if value > tie else 0.0


@inline
def best_separable_move(
    costs: Costs, facilities: Ints, occupancy: Ints, demand: Ints, tie: float
) -> tuple[int, int, float]:
    """Return the facility, destination and gain of the best move, by equations 11 and 12.

    By convexity, a move that gains has two different ends.
    """
    source = 0
    removal = np.inf
    target = 0
    addition = -np.inf
    for node in range(len(demand)):
        if occupancy[node] > 0:
            loss = departure_loss(costs, occupancy, demand, node)
            if loss < removal - tie:
                source = node
                removal = loss
        if occupancy[node] < len(facilities):
            gain = arrival_gain(costs, occupancy, demand, node)
            if gain > addition + tie:
                target = node
                addition = gain
    facility = 0
    while facilities[facility] != source:
        facility += 1
    return facility, target, addition - removal


@subroutine
def _best_metric_move(
    costs: Costs, facilities: Ints, demand: Ints, price: float, tie: float
) -> tuple[int, int, float]:
    values = metric_gains(costs, facilities, demand)
    top = 0.0
    for facility in range(len(facilities)):
        lengths = costs.distances[facilities[facility]]
        for node in range(len(demand)):
            values[facility, node] -= price * lengths[node]
            top = max(top, values[facility, node])
    mover = 0
    source = len(demand)
    target = 0
    for facility in range(len(facilities)):
        if facilities[facility] < source:  # Facilities on one node are interchangeable.
            for node in range(len(demand)):
                if values[facility, node] >= top - tie:
                    mover = facility
                    source = facilities[facility]
                    target = node
                    break
    return mover, target, top
