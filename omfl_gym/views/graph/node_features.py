"""The graph view's observation. docs/views.md lists the features of a node."""

import numpy as np
from gymnasium import spaces

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints, Observation
from omfl_gym.compiled import kernel
from omfl_gym.engine.state import MEMORIES
from omfl_gym.views.features import FEATURE_BOUND, Scales, scales_of, squash
from omfl_gym.problem.costs import Costs, count_nodes, distance, request_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import all_gains

FACILITIES, IS_LATEST, DEMAND_SHARE = range(3)
RECENT_SHARES = 3  # three: one for each memory
REQUEST_COST, BEST_GAIN, BEST_SURPLUS, PRIOR, X, Y = range(6, 12)
TIME, MOVES_SPENT, SLACK, TYPICAL_PRICE = range(12, 16)  # the same on every node
NODE_FEATURES = 16


def graph_space(problem: Problem) -> spaces.Dict:
    n, k = problem.n, problem.k
    pairs = max(n * (n - 1) / 2, 1)  # no distance exceeds the sum of all
    return spaces.Dict(
        distances=spaces.Box(0, pairs + 1, (n, n), np.float32),
        facilities=spaces.MultiDiscrete(np.full(k, n)),
        nodes=spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (n, NODE_FEATURES), np.float32),
        surplus=spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (k, n), np.float32),
    )


class NodeFeatures:
    """Turns checked plain observations into those of the graph view."""

    def __init__(self, problem: Problem, coordinates: bool) -> None:
        checks.dense_size(problem.n)
        self.problem, self.coordinates = problem, coordinates
        self.scales = scales_of(problem, coordinates)
        self.distances = (problem.metric.distances / self.scales.length).astype(np.float32)

    def on(self, problem: Problem) -> "NodeFeatures":
        """Itself, or after a change of map its like."""
        if problem is self.problem:
            return self
        if (problem.n, problem.k) != (self.problem.n, self.problem.k):
            raise ValueError("n or k has changed below the graph view, whose spaces are fixed")
        return NodeFeatures(problem, self.coordinates)

    def describe(self, batch: Observation) -> Observation:
        rows, n, k = len(batch["demand"]), self.problem.n, self.problem.k
        nodes = np.zeros((rows, n, NODE_FEATURES), np.float32)
        surplus = np.zeros((rows, k, n), np.float32)
        slack = batch["slack"][:, 0].copy() if self.scales.constrained else np.zeros(rows)
        most = 0 if self.problem.sigma is None else int(batch["demand"].max()) + 1
        _describe(
            self.problem.costs(most), self.scales, batch["facilities"], batch["demand"],
            batch["recent"], batch["request"], batch["moves_left"], slack, nodes, surplus,
        )  # fmt: skip
        return {
            "distances": np.repeat(self.distances[None], rows, axis=0),
            "facilities": batch["facilities"].copy(),
            "nodes": nodes,
            "surplus": surplus,
        }


@kernel
def _describe(
    costs: Costs,
    scales: Scales,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    request: Ints,
    moves_left: Ints,
    slack: Floats,
    nodes: Array,
    surplus: Array,
) -> None:
    n, k = demand.shape[1], facilities.shape[1]
    for row in range(len(demand)):
        sites, counts = facilities[row], demand[row]
        gains, occupancy = all_gains(costs, sites, counts), count_nodes(sites, n)
        t, masses = 0, np.zeros(len(MEMORIES))
        for node in range(n):
            t += counts[node]
            for memory in range(len(MEMORIES)):
                masses[memory] += recent[row, memory * n + node]
        for node in range(n):
            out, best_gain, best_surplus = nodes[row, node], -np.inf, -np.inf
            for facility in range(k):
                gain = gains[facility, node]
                net = gain - scales.price * distance(costs, sites[facility], node)
                surplus[row, facility, node] = squash(4 * net / scales.cost)
                best_gain, best_surplus = max(best_gain, gain), max(best_surplus, net)
            out[FACILITIES] = squash(occupancy[node])
            out[IS_LATEST] = node == request[row]
            out[DEMAND_SHARE] = squash(n * counts[node] / max(t, 1))
            for memory in range(len(MEMORIES)):
                share = recent[row, memory * n + node] / (masses[memory] + 1e-9)
                out[RECENT_SHARES + memory] = squash(n * share)
            next_cost = request_cost(costs, sites, node, occupancy[node], counts[node])
            out[REQUEST_COST] = squash(4 * next_cost / scales.length)
            out[BEST_GAIN] = squash(2 * best_gain / scales.cost)
            out[BEST_SURPLUS] = squash(4 * best_surplus / scales.cost)
            out[PRIOR] = squash(n * scales.prior[node])
            out[X], out[Y] = scales.layout[node, 0], scales.layout[node, 1]
            out[TIME] = np.log(max(t, 1) / 64) / 2
            out[MOVES_SPENT] = 1 - moves_left[row] / k
            out[SLACK] = squash(slack[row] / scales.cost)
            out[TYPICAL_PRICE] = squash(scales.cost / scales.length) - 2
