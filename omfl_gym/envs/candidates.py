"""The few most promising moves of a state, each described by the same features.

The features use no unit of distance, and their number depends on neither n nor k.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints, Observation
from omfl_gym.compiled import hot, inline, subroutine
from omfl_gym.engine.state import MEMORIES
from omfl_gym.envs.observations import batched
from omfl_gym.optimum.greedy import GreedyPlayer, greedy_suffices
from omfl_gym.problem.costs import Costs, count_nodes, distance, is_separable, saving, service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import metric_gains, two_nearest
from omfl_gym.problem.threshold import TOLERANCE, Threshold

MOVE_FEATURES = 16  # the first is 1 for a move and 0 for an empty slot
STATE_FEATURES = 8
FEATURE_BOUND = 20.0


class _Scales(NamedTuple):
    length: float  # the mean distance
    price: float  # of a unit of distance, in service cost
    cost: float  # the price of an average move
    constrained: bool
    threshold: Threshold
    layout: Floats  # (n, 2), centred on 0
    prior: Floats  # (n,) each node's share of the population, or an equal one


class Candidates:
    """Turns plain observations into feature vectors, and names the action behind each slot.

    A move costs the same later, so one that does not yet pay for itself can wait, and is not
    listed. In M-OMFL a move can wait until it is forced: a feasible state lists none, and an
    infeasible one lists DGA's move first, then others that keep feasibility within reach.
    """

    def __init__(self, problem: Problem, size: int, coordinates: bool = True) -> None:
        self.problem, self.size = problem, size
        length, threshold = problem.metric.mean_distance, problem.threshold
        self.dga = None if threshold is None else GreedyPlayer(problem, threshold)
        # M-OMFL's move_cost scales the objective only; there beta says what a move is worth.
        cost = problem.typical_price if threshold is None else max(threshold.beta, length)
        population = problem.metric._population
        population = np.ones(problem.n) if population is None else population
        self.scales = _Scales(
            length,
            problem.move_cost if threshold is None else cost / length,
            cost,
            threshold is not None,
            problem.dga_threshold,
            np.ascontiguousarray((2 * problem.metric._layout - 1) * coordinates),
            population / population.sum(),
        )

    def describe(self, observations: Observation) -> tuple[Array, Ints]:
        """For a batch: (rows, features), and the (rows, 1 + size) actions, 0 for an empty slot."""
        state = batched(self.problem, observations)
        rows = len(state["demand"])
        features = np.zeros((rows, self.size * MOVE_FEATURES + STATE_FEATURES), np.float32)
        actions = np.zeros((rows, 1 + self.size), np.int64)
        best = np.zeros(rows)
        if self.dga is not None and not state["feasible"].all():
            left = np.where(state["feasible"], 0, state["moves_left"])
            actions[:, 1] = self.dga.actions(state["facilities"], state["demand"], left)
            best = self.dga.best
        _describe(
            self.problem.costs(int(state["demand"].max())), self.scales, state["facilities"],
            state["demand"], state["recent"], state["moves_left"], best, actions, features,
        )  # fmt: skip
        return features, actions

    def masks(self, actions: Ints) -> Array:
        allowed = actions > 0
        allowed[:, 0] = True if self.dga is None else ~allowed[:, 1]
        return allowed


@hot
def _describe(
    costs: Costs,
    scales: _Scales,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    moves_left: Ints,
    best: Floats,
    actions: Ints,
    features: Array,
) -> None:
    n, size = demand.shape[1], actions.shape[1] - 1
    for row in range(len(demand)):
        sites, counts, out = facilities[row], demand[row], features[row]
        listed, t, slack = actions[row, 1:], 0, 0.0
        for node in range(n):
            t += counts[node]
        if scales.constrained:
            if listed[0]:
                _rank_moves(costs, scales, sites, counts, listed[1:], listed[0])
                _drop_dead_ends(costs, scales, sites, counts, best[row], moves_left[row], listed)
                limit = scales.threshold.alpha * best[row] + scales.threshold.beta
                slack = limit - service_cost(costs, sites, counts)
        elif moves_left[row]:
            _rank_moves(costs, scales, sites, counts, listed, listed[0])
        if listed[0]:
            _move_features(costs, scales, sites, counts, recent[row], slack, listed, out)
        state = out[size * MOVE_FEATURES :]
        state[0] = np.log(max(t, 1) / 64) / 2
        state[1] = 1 - moves_left[row] / len(sites)
        state[2] = squash(slack / scales.cost)
        state[3] = squash(scales.cost / scales.length) - 2
        for memory in range(2):  # where recent demand is centred
            mass, x, y = 1e-9, 0.0, 0.0
            for node in range(n):
                weight = recent[row, memory * n + node]
                mass += weight
                x += weight * scales.layout[node, 0]
                y += weight * scales.layout[node, 1]
            state[4 + 2 * memory], state[5 + 2 * memory] = x / mass, y / mass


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


@subroutine
def _rank_moves(
    costs: Costs, scales: _Scales, facilities: Ints, demand: Ints, listed: Ints, taken: int
) -> None:
    """Fill `listed` with the best moves by `gain - price / 2`, other than the action `taken`."""
    n, k = len(demand), len(facilities)
    occupancy = count_nodes(facilities, n)
    if is_separable(costs):  # one row: the worth of one more facility on each node
        gains = np.zeros((1, n))
        for node in range(n):
            if occupancy[node] < k:
                gains[0, node] = saving(costs, node, occupancy[node] + 1, demand[node])
    else:
        gains = metric_gains(costs, facilities, demand)
    scores = np.zeros(len(listed))
    for facility in range(k):
        source, loss = facilities[facility], 0.0
        if occupancy[source] < 0:  # an earlier facility on this node stands for this one
            continue
        if is_separable(costs):
            loss = saving(costs, source, occupancy[source], demand[source])
        occupancy[source] = -1
        row = gains[0 if is_separable(costs) else facility]
        for node in range(n):
            gain, price = row[node] - loss, scales.price * distance(costs, source, node)
            least = TOLERANCE * scales.cost + (0.0 if scales.constrained else price)
            if gain > least and node != source and 1 + facility * n + node != taken:
                _offer(listed, scores, 1 + facility * n + node, gain - price / 2)


@inline
def _offer(listed: Ints, scores: Floats, action: int, score: float) -> None:
    """Insert into a list that is sorted best first, with its empty slots last."""
    slot = len(listed)
    while slot > 0 and (listed[slot - 1] == 0 or score > scores[slot - 1]):
        slot -= 1
        if slot + 1 < len(listed):
            listed[slot + 1], scores[slot + 1] = listed[slot], scores[slot]
    if slot < len(listed):
        listed[slot], scores[slot] = action, score


@subroutine
def _drop_dead_ends(
    costs: Costs,
    scales: _Scales,
    facilities: Ints,
    demand: Ints,
    best: float,
    moves_left: int,
    listed: Ints,
) -> None:
    for slot in range(1, len(listed)):
        if listed[slot]:
            after = facilities.copy()
            facility, node = divmod(listed[slot] - 1, len(demand))
            after[facility] = node
            if not greedy_suffices(costs, after, demand, scales.threshold, best, moves_left - 1):
                listed[slot] = 0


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
        facility, target = divmod(listed[slot] - 1, n)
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


@subroutine
def _move_features(
    costs: Costs,
    scales: _Scales,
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
            facility, target = divmod(listed[slot] - 1, n)
            price = scales.price * distance(costs, facilities[facility], target)
            top = max(top, gains[slot, 0] - price)
    for slot in range(len(listed)):
        if listed[slot] == 0:
            continue
        facility, target = divmod(listed[slot] - 1, n)
        source, gain, out = facilities[facility], gains[slot, 0], features[slot * MOVE_FEATURES :]
        length = distance(costs, source, target)
        price = scales.price * length
        out[0] = 1
        out[1] = squash(2 * gain / scales.cost)
        out[2] = squash(2 * length / scales.length)
        out[3] = squash(4 * (gain + slack if scales.constrained else gain - price) / scales.cost)
        out[4] = 2 * (gain - price) / (abs(gain) + price + 1e-6 * scales.cost)
        out[5] = squash(4 * (top - gain + price) / scales.cost)
        for outlook in range(gains.shape[1] - 1):
            out[6 + outlook] = squash(8 * gains[slot, 1 + outlook] / scales.length)
        out[11] = squash(3 * gains[slot, 2] / (length + 1e-6 * scales.length))
        out[12], out[13] = scales.layout[source, 0], scales.layout[source, 1]
        out[14], out[15] = scales.layout[target, 0], scales.layout[target, 1]
