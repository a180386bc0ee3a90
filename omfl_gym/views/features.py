"""The numbers by which the views describe a move and a state.

The features use no unit of distance, most are on a logarithmic scale, and their number depends on
neither n nor k.

| Of each move | Feature |
|---|---|
| 0 | 1, or 0 for an empty slot |
| 1, 2 | Its gain, and its length |
| 3 | Its surplus, which is gain minus price; in M-OMFL the slack after the move |
| 4, 5 | Its surplus as a share of gain plus price, and its gap to the best surplus on the list |
| 6 to 8 | Its gain on one more request, if that falls as each of the three `recent` demands does |
| 9 | The same if it falls anywhere; on `us-cities` by population, and on a log by its shares |
| 10 | The part of feature 9 that comes from nodes with no request yet |
| 11 | Feature 7 for each unit of its length |
| 12 to 15 | The positions of its source and its destination. A plan shows those of its first move |
| 16 | Decision view only: how many moves it makes beyond one |
| 17 | Likewise: its *spread*, the root mean square of its gain on one recent request |
| 18, 19 | Likewise: its surplus, and its gain on one recent request, measured in spreads |

| Of the state | Feature |
|---|---|
| 0 | t |
| 1 | The share of the round's k moves that have been made |
| 2 | In M-OMFL, the slack while infeasible |
| 3 | The price of an average move |
| 4 to 7 | The centres of the two fastest-fading `recent` demands |
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, shared, subroutine
from omfl_gym.engine.state import MEMORIES
from omfl_gym.problem.actions import decode
from omfl_gym.problem.costs import Costs, count_nodes, distance, is_separable, saving
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack
from omfl_gym.problem.metric import centred_layout
from omfl_gym.problem.threshold import Threshold

# These are the indices of a move's features, or of the first of several.
PRESENT, GAIN, LENGTH, SURPLUS, SURPLUS_SHARE, GAP, TRENDS = range(7)
TREND_PER_LENGTH, SOURCE, TARGET = 11, 12, 14
MOVE_FEATURES = 16

# These are the indices of the state's features.
TIME, MOVES_SPENT, SLACK, TYPICAL_PRICE, CENTRES = range(5)
STATE_FEATURES = 8

MOVE_FEATURE_NAMES = (
    "present", "gain", "length", "surplus", "surplus_share", "gap_to_best",
    "trend_8", "trend_32", "trend_128", "trend_anywhere", "trend_new_nodes", "trend_per_length",
    "source_x", "source_y", "destination_x", "destination_y",
)  # fmt: skip
STATE_FEATURE_NAMES = (
    "time", "moves_spent", "slack", "typical_price",
    "centre_8_x", "centre_8_y", "centre_32_x", "centre_32_y",
)  # fmt: skip

FEATURE_BOUND = 20.0

_FORECASTS = len(MEMORIES) + 2
SQUARES = 1 + _FORECASTS  # a column of `gains_of`: the mean square of the gain on a recent request


class Scales(NamedTuple):
    """The constants by which the features are normalised, with the map's layout and prior."""

    length: float  # the mean distance
    price: float  # of a unit of distance, in service cost
    cost: float  # the price of an average move
    constrained: bool
    threshold: Threshold
    layout: Floats  # (n, 2), centred on 0
    prior: Floats  # (n,) each node's expected share of the requests; by default by population


def scales_of(problem: Problem, coordinates: bool) -> Scales:
    length = problem.metric.mean_distance
    constrained = problem.threshold is not None
    threshold = problem.dga_threshold
    price, cost = _prices(constrained, threshold, length, problem.move_cost, problem.typical_price)
    layout = centred_layout(problem.metric) if coordinates else np.zeros((problem.n, 2))
    population = problem.metric._population if problem.prior is None else problem.prior
    population = np.ones(problem.n) if population is None else population
    return Scales(
        length, price, cost, constrained, threshold, layout, population / population.sum()
    )


@inline
def scales_at(scales: Scales, maps: MapStack | None, lane: int) -> Scales:
    """Return the scales on the lane's map."""
    if maps is None:
        return scales
    slot = maps.slots[lane]
    length = maps.mean_distance[slot]
    price, cost = _prices(
        scales.constrained, scales.threshold, length, scales.price, maps.typical_price[slot]
    )
    layout = maps.positions[slot] if maps.positions.shape[1] else scales.layout
    return Scales(length, price, cost, scales.constrained, scales.threshold, layout, scales.prior)


@shared
def _prices(
    constrained: bool, threshold: Threshold, length: float, move_cost: float, typical_price: float
) -> tuple[float, float]:
    """Return the price of a unit of distance, and the price of an average move."""
    if not constrained:
        return move_cost, typical_price
    # M-OMFL's move_cost scales the objective only; there beta says what a move is worth.
    cost = max(threshold.beta, length)
    return cost / length, cost


@inline
def describe_state(
    scales: Scales, demand: Ints, recent: Array, spent: float, slack: float, state: Array
) -> None:
    """Fill the state's features. `spent` is the share of the round's moves that have been made."""
    n = len(demand)
    t = 0
    for node in range(n):
        t += demand[node]
    state[TIME] = np.log(max(t, 1) / 64) / 2
    state[MOVES_SPENT] = spent
    state[SLACK] = squash(slack / scales.cost)
    state[TYPICAL_PRICE] = squash(scales.cost / scales.length) - 2
    for memory in range(2):  # Find the centres of the two most recent demands.
        mass = 1e-9
        x = 0.0
        y = 0.0
        for node in range(n):
            weight = recent[memory * n + node]
            mass += weight
            x += weight * scales.layout[node, 0]
            y += weight * scales.layout[node, 1]
        state[CENTRES + 2 * memory] = x / mass
        state[CENTRES + 2 * memory + 1] = y / mass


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
    """Fill the features of each listed move."""
    gains = gains_of(costs, facilities, demand, forecasts(scales.prior, demand, recent), listed)
    n = len(demand)
    top = -np.inf
    for slot in range(len(listed)):
        if listed[slot]:
            facility, target = decode(listed[slot], n)
            price = scales.price * distance(costs, facilities[facility], target)
            top = max(top, gains[slot, 0] - price)
    for slot in range(len(listed)):
        if listed[slot]:
            facility, target = decode(listed[slot], n)
            source = facilities[facility]
            out = features[slot * MOVE_FEATURES :]
            length = distance(costs, source, target)
            describe_move(scales, gains[slot], length, top, slack, source, target, out)


@inline
def describe_move(
    scales: Scales,
    gains: Floats,
    length: float,
    top: float,
    slack: float,
    source: int,
    target: int,
    out: Array,
) -> None:
    """Fill a move's features from its row of `gains_of`. `top` is the best surplus on the list."""
    gain = gains[0]
    price = scales.price * length
    out[PRESENT] = 1
    out[GAIN] = squash(2 * gain / scales.cost)
    out[LENGTH] = squash(2 * length / scales.length)
    out[SURPLUS] = squash(4 * (gain + slack if scales.constrained else gain - price) / scales.cost)
    out[SURPLUS_SHARE] = 2 * (gain - price) / (abs(gain) + price + 1e-6 * scales.cost)
    out[GAP] = squash(4 * (top - gain + price) / scales.cost)
    for forecast in range(_FORECASTS):
        out[TRENDS + forecast] = squash(8 * gains[1 + forecast] / scales.length)
    out[TREND_PER_LENGTH] = squash(3 * gains[2] / (length + 1e-6 * scales.length))
    out[SOURCE] = scales.layout[source, 0]
    out[SOURCE + 1] = scales.layout[source, 1]
    out[TARGET] = scales.layout[target, 0]
    out[TARGET + 1] = scales.layout[target, 1]


@subroutine
def forecasts(prior: Floats, demand: Ints, recent: Array) -> Floats:
    """Return (5, n) forecasts of where requests will fall.

    The rows are the three recent demands, the prior, and the prior on nodes without requests.
    """
    n = len(demand)
    memories = len(MEMORIES)
    shares = np.zeros((memories + 2, n))
    for forecast in range(memories + 1):
        share = shares[forecast]
        mass = 1e-9
        for node in range(n):
            share[node] = recent[forecast * n + node] if forecast < memories else prior[node]
            mass += share[node]
        for node in range(n):
            share[node] /= mass
    for node in range(n):  # The last forecast is not normalised, so it fades as the map fills.
        shares[memories + 1, node] = 0.0 if demand[node] else prior[node]
    return shares


@subroutine
def gains_of(costs: Costs, facilities: Ints, demand: Ints, shares: Floats, listed: Ints) -> Floats:
    """Return a row for each slot: the gain, the gain per request by each forecast, and SQUARES."""
    n = len(demand)
    gains = np.zeros((len(listed), SQUARES + 1))
    if is_separable(costs):
        _separable_gains(costs, facilities, demand, shares, listed, gains)
        return gains
    nearest, second = _two_nearest_everywhere(costs, facilities, n)
    for slot in range(len(listed)):
        if listed[slot]:
            facility, target = decode(listed[slot], n)
            before, after = costs.distances[facilities[facility]], costs.distances[target]
            for node in range(n):
                other = second[node] if before[node] == nearest[node] else nearest[node]
                saved = nearest[node] - min(other, after[node])
                if saved:
                    gains[slot, 0] += saved * demand[node]
                    add_saving(gains[slot], shares, node, saved)
    return gains


@subroutine
def _two_nearest_everywhere(costs: Costs, facilities: Ints, n: int) -> tuple[Floats, Floats]:
    """Return each node's distances to its nearest and its second nearest facility.

    Looping over the facilities first is many times faster on a large map.
    """
    nearest = np.zeros(n)
    second = np.zeros(n)
    for node in range(n):
        nearest[node] = second[node] = np.inf
    for site in facilities:
        lengths = costs.distances[site]
        for node in range(n):
            second[node] = min(second[node], max(nearest[node], lengths[node]))
            nearest[node] = min(nearest[node], lengths[node])
    return nearest, second


@subroutine
def _separable_gains(
    costs: Costs, facilities: Ints, demand: Ints, shares: Floats, listed: Ints, gains: Floats
) -> None:
    occupancy = count_nodes(facilities, len(demand))
    for slot in range(len(listed)):
        if listed[slot]:
            facility, target = decode(listed[slot], len(demand))
            for sign, node in ((1, target), (-1, facilities[facility])):
                nth = occupancy[node] + max(sign, 0)
                gains[slot, 0] += sign * saving(costs, node, nth, demand[node])
                add_saving(gains[slot], shares, node, sign * _trend(costs, node, nth, demand[node]))


@inline
def add_saving(gains: Floats, shares: Floats, node: int, saved: float) -> None:
    """Count, in a row of `gains_of`, that a further request on `node` would save this much."""
    for forecast in range(_FORECASTS):
        gains[1 + forecast] += saved * shares[forecast, node]
    gains[SQUARES] += saved * saved * shares[len(MEMORIES) - 1, node]


@inline
def squash(value: float) -> float:
    """Compress a value like asinh, linear near 0 and logarithmic beyond, but with a bound."""
    size = min(np.log(np.float32(1 + abs(value))), FEATURE_BOUND - 2)
    return float(size if value >= 0 else -size)


@inline
def _trend(costs: Costs, node: int, nth: int, requests: int) -> float:
    """Return how much the last request on a node added to what its nth facility saves."""
    if requests == 0:
        return 0.0
    return saving(costs, node, nth, requests) - saving(costs, node, nth, requests - 1)
