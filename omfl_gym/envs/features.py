"""The numbers by which the shortlist describes a move and a state.

They use no unit of distance, and how many there are depends on neither n nor k.
docs/environments.md lists them.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, subroutine
from omfl_gym.engine.state import MEMORIES
from omfl_gym.problem.actions import decode
from omfl_gym.problem.costs import Costs, count_nodes, distance, is_separable, saving
from omfl_gym.problem.moves import two_nearest
from omfl_gym.problem.threshold import Threshold

# Of a move.
PRESENT = 0  # 1, or 0 for an empty slot
GAIN, LENGTH = 1, 2
SURPLUS = 3  # gain minus price; in M-OMFL the slack after the move
SURPLUS_SHARE = 4  # of gain plus price
GAP = 5  # to the best surplus on the list
TRENDS = 6  # five: the gain per request, under each outlook
TREND_PER_LENGTH = 11
SOURCE, TARGET = 12, 14  # two each: x and y
MOVE_FEATURES = 16

# Of the state.
TIME, MOVES_SPENT, SLACK, TYPICAL_PRICE = range(4)
CENTRES = 4  # four: x and y of the two most recent demands
STATE_FEATURES = 8

FEATURE_BOUND = 20.0


class Scales(NamedTuple):
    length: float  # the mean distance
    price: float  # of a unit of distance, in service cost
    cost: float  # the price of an average move
    constrained: bool
    threshold: Threshold
    layout: Floats  # (n, 2), centred on 0
    prior: Floats  # (n,) each node's share of the population, or an equal one


@inline
def describe_state(
    scales: Scales, demand: Ints, recent: Array, spent: float, slack: float, state: Array
) -> None:
    """`spent` is the share of the round's moves that have been made."""
    n, t = len(demand), 0
    for node in range(n):
        t += demand[node]
    state[TIME] = np.log(max(t, 1) / 64) / 2
    state[MOVES_SPENT] = spent
    state[SLACK] = squash(slack / scales.cost)
    state[TYPICAL_PRICE] = squash(scales.cost / scales.length) - 2
    for memory in range(2):  # where recent demand is centred
        mass, x, y = 1e-9, 0.0, 0.0
        for node in range(n):
            weight = recent[memory * n + node]
            mass += weight
            x += weight * scales.layout[node, 0]
            y += weight * scales.layout[node, 1]
        state[CENTRES + 2 * memory], state[CENTRES + 2 * memory + 1] = x / mass, y / mass


@subroutine
def describe_moves(
    costs: Costs,
    scales: Scales,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    slack: float,
    listed: Ints,
    features: Array,
) -> None:
    gains = _gains(costs, facilities, demand, _outlooks(scales.prior, demand, recent), listed)
    n, top = len(demand), -np.inf
    for slot in range(len(listed)):
        if listed[slot]:
            facility, target = decode(listed[slot], n)
            price = scales.price * distance(costs, facilities[facility], target)
            top = max(top, gains[slot, 0] - price)
    for slot in range(len(listed)):
        if listed[slot] == 0:
            continue
        facility, target = decode(listed[slot], n)
        source, gain, out = facilities[facility], gains[slot, 0], features[slot * MOVE_FEATURES :]
        length = distance(costs, source, target)
        price = scales.price * length
        out[PRESENT] = 1
        out[GAIN] = squash(2 * gain / scales.cost)
        out[LENGTH] = squash(2 * length / scales.length)
        out[SURPLUS] = squash(
            4 * (gain + slack if scales.constrained else gain - price) / scales.cost
        )
        out[SURPLUS_SHARE] = 2 * (gain - price) / (abs(gain) + price + 1e-6 * scales.cost)
        out[GAP] = squash(4 * (top - gain + price) / scales.cost)
        for outlook in range(gains.shape[1] - 1):
            out[TRENDS + outlook] = squash(8 * gains[slot, 1 + outlook] / scales.length)
        out[TREND_PER_LENGTH] = squash(3 * gains[slot, 2] / (length + 1e-6 * scales.length))
        out[SOURCE], out[SOURCE + 1] = scales.layout[source, 0], scales.layout[source, 1]
        out[TARGET], out[TARGET + 1] = scales.layout[target, 0], scales.layout[target, 1]


@subroutine
def _outlooks(prior: Floats, demand: Ints, recent: Array) -> Floats:
    """(5, n) guesses at where requests will fall: as each recent demand, anywhere, anywhere new."""
    n, memories = len(demand), len(MEMORIES)
    shares = np.zeros((memories + 2, n))
    for outlook in range(memories + 1):
        share, mass = shares[outlook], 1e-9
        for node in range(n):
            share[node] = recent[outlook * n + node] if outlook < memories else prior[node]
            mass += share[node]
        for node in range(n):
            share[node] /= mass
    for node in range(n):  # the last keeps its scale, and fades as the map fills
        shares[memories + 1, node] = 0.0 if demand[node] else prior[node]
    return shares


@subroutine
def _gains(costs: Costs, facilities: Ints, demand: Ints, shares: Floats, listed: Ints) -> Floats:
    """(slots, 1 + outlooks): each move's gain, then its gain per request under each outlook."""
    outlooks, n = shares.shape
    gains = np.zeros((len(listed), 1 + outlooks))
    owner, nearest, second = np.zeros(n, np.int64), np.zeros(n), np.zeros(n)
    for node in range(0 if is_separable(costs) else n):
        owner[node], nearest[node], second[node] = two_nearest(costs, facilities, node)
    occupancy = count_nodes(facilities, n)
    for slot in range(len(listed)):
        if listed[slot] == 0:
            continue
        facility, target = decode(listed[slot], n)
        gain = gains[slot]
        if is_separable(costs):
            for sign, node in ((1, target), (-1, facilities[facility])):
                nth = occupancy[node] + max(sign, 0)
                gain[0] += sign * saving(costs, node, nth, demand[node])
                trend = sign * _trend(costs, node, nth, demand[node])
                for outlook in range(outlooks):
                    gain[1 + outlook] += trend * shares[outlook, node]
        else:
            for node in range(n):
                other = second[node] if owner[node] == facility else nearest[node]
                saved = nearest[node] - min(other, costs.distances[target, node])
                if saved:
                    gain[0] += saved * demand[node]
                    for outlook in range(outlooks):
                        gain[1 + outlook] += saved * shares[outlook, node]
    return gains


@inline
def squash(value: float) -> float:
    """Like asinh: linear near 0, logarithmic beyond, and here also bounded."""
    size = min(np.log(np.float32(1 + abs(value))), FEATURE_BOUND - 2)
    return float(size if value >= 0 else -size)


@inline
def _trend(costs: Costs, node: int, nth: int, requests: int) -> float:
    """How much the last request on a node added to what its nth facility saves."""
    if requests == 0:
        return 0.0
    return saving(costs, node, nth, requests) - saving(costs, node, nth, requests - 1)
