"""A trained adversary. It uses a policy's network, to score nodes to request instead of moves."""

from itertools import pairwise

import numpy as np

from omfl_agents.policies.policy import (
    Layers,
    flatten,
    move_scores,
    random_layers,
    unflatten,
    widths_of,
)
from omfl_gym import checks
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.compiled import kernel
from omfl_gym.envs.observations import batched
from omfl_gym.opponents import Opponent
from omfl_gym.opponents.chase import request_costs
from omfl_gym.problem.costs import Costs, count_nodes, distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import all_gains
from omfl_gym.views.features import MOVE_FEATURES, PRESENT, STATE_FEATURES, TIME, squash

# A node's features, which take the places of a move's.
_MARGINAL_COST = 1  # what a request there costs the mover
_GAIN_TO = 2  # the best gain of a move to it
_SURPLUS_TO = 3  # the best gain less the price
_GAIN_FROM = 4  # the best gain of a move away from it
_FACILITIES = 5
_SHARE = 6
_DEMAND = 7
_RECENT = 8  # this and the next hold the recent demand
_IS_LATEST = 10
_FROM_START = 11
_FROM_LATEST = 12


class LearnedAdversary(Opponent):
    """An opponent that requests the node to which its network gives the highest score."""

    endless = deterministic = True
    _record_type = "LearnedRequester"  # its name in the records of a spec

    def __init__(self, layers: Layers) -> None:
        self.weights = flatten(layers)[None]
        self.widths = widths_of(layers)

    def _as_record(self) -> dict[str, Array]:
        return {"weights": self.weights[0], "widths": self.widths}

    @classmethod
    def _from_record(cls, weights: list[float], widths: list[int]) -> "LearnedAdversary":
        sizes = [checks.whole("widths", width, 1) for width in widths]
        count = sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))
        if sizes[:1] != [MOVE_FEATURES + STATE_FEATURES] or np.shape(weights) != (count,):
            raise ValueError("requests is a damaged record of a trained adversary")
        return cls(unflatten(checks.floats("weights", weights), sizes))

    def request(self, observation: Observation) -> int:
        return int(self.choose(self.problem, batched(self.problem, observation))[0])

    def choose(self, problem: Problem, batch: Observation) -> Ints:
        features = _node_features(
            problem.costs(int(batch["demand"].max()) + 1),
            problem.start,
            problem.move_cost,
            problem.metric.mean_distance,
            problem.typical_price,
            *(batch[key] for key in ("facilities", "demand", "recent", "request")),
        )
        return np.asarray(move_scores(self.weights, self.widths, features)[:, 1:].argmax(axis=1))


def initial_adversary(widths: list[int], rng: np.random.Generator) -> Layers:
    """Return layers that play nearly as `Chase` does."""
    layers = random_layers(widths, rng)
    layers[0][0][_MARGINAL_COST, 0] = 0.3
    return layers


@kernel
def _node_features(
    costs: Costs,
    start: Ints,
    price: float,
    length: float,
    unit: float,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    latest: Ints,
) -> Array:
    """Describe what a request on each node costs, and how the node draws or holds a facility."""
    n = demand.shape[1]
    k = len(start)
    features = np.zeros((len(demand), n * MOVE_FEATURES + STATE_FEATURES), np.float32)
    for row in range(len(demand)):
        sites = facilities[row]
        counts = demand[row]
        marginal_cost = request_costs(costs, sites, counts)
        occupancy = count_nodes(sites, n)
        gains = all_gains(costs, sites, counts)
        t = 0
        most = 0
        for node in range(n):
            t += counts[node]
            most = max(most, counts[node])
        for node in range(n):
            gain_to = -np.inf
            surplus_to = -np.inf
            gain_from = 0.0
            from_start = np.inf
            for facility in range(k):
                gain_to = max(gain_to, gains[facility, node])
                move_price = price * distance(costs, sites[facility], node)
                surplus_to = max(surplus_to, gains[facility, node] - move_price)
                from_start = min(from_start, distance(costs, start[facility], node))
                if sites[facility] == node:
                    for other in range(n):
                        gain_from = max(gain_from, gains[facility, other])
            out = features[row, node * MOVE_FEATURES :]
            out[PRESENT] = 1
            out[_MARGINAL_COST] = squash(4 * marginal_cost[node] / length)
            out[_GAIN_TO] = squash(2 * gain_to / unit)
            out[_SURPLUS_TO] = squash(2 * surplus_to / unit)
            out[_GAIN_FROM] = squash(2 * gain_from / unit)
            out[_FACILITIES] = min(occupancy[node], 2)
            out[_SHARE] = 2 * counts[node] / max(most, 1)
            out[_DEMAND] = squash(counts[node] * length / unit)
            out[_RECENT] = squash(recent[row, node])
            out[_RECENT + 1] = squash(recent[row, n + node])
            out[_IS_LATEST] = t > 0 and node == latest[row]
            out[_FROM_START] = squash(4 * from_start / length)
            out[_FROM_LATEST] = 2 * distance(costs, latest[row], node) / length
        features[row, n * MOVE_FEATURES + TIME] = np.log(max(t, 1) / 64) / 2
    return features
