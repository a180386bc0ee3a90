"""The graph view: numbers for each node, and the distances.

| Of each node | Feature |
|---|---|
| 0, 1 | Its facilities, and whether it had the latest request |
| 2 to 5 | Its share of all demand, and of each of the three `recent` demands |
| 6 | What one more request there would cost |
| 7, 8 | The best gain, and the best surplus, of a move to it |
| 9 | Its share of the population, which is equal except on `us-cities` |
| 10, 11 | Its position |
| 12 to 15 | Features 0 to 3 of the state, alike on every node |
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import hot, subroutine
from omfl_gym.engine.state import MEMORIES
from omfl_gym.envs.base import action_space
from omfl_gym.envs.observations import Batch
from omfl_gym.legacy import open_old_pickles
from omfl_gym.problem.costs import Costs, count_nodes, distance, request_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack, costs_at
from omfl_gym.problem.moves import all_gains
from omfl_gym.views.env import BatchView, SingleView
from omfl_gym.views.features import FEATURE_BOUND, Scales, scales_at, scales_of, squash
from omfl_gym.views.view import Spaces, StepView, ViewOutput

FACILITIES, IS_LATEST, DEMAND_SHARE = range(3)
RECENT_SHARES = 3  # three: one for each memory
REQUEST_COST, BEST_GAIN, BEST_SURPLUS, PRIOR, X, Y = range(6, 12)
TIME, MOVES_SPENT, SLACK, TYPICAL_PRICE = range(12, 16)  # the same on every node
NODE_FEATURES = 16


class GraphView(StepView):
    """The logic of the graph view, which turns checked plain observations into node features."""

    name = "graph"
    keeps_actions = True

    def __init__(self, problem: Problem, size: int = 0, coordinates: bool = True) -> None:
        checks.dense_size(problem.n)
        super().__init__(problem, size, coordinates)
        self.scales = scales_of(problem, coordinates)
        self.distances = (problem.metric.distances / self.scales.length).astype(np.float32)

    @classmethod
    def spaces(cls, problem: Problem, size: int) -> Spaces:
        n, k = problem.n, problem.k
        checks.dense_size(n)
        pairs = max(n * (n - 1) / 2, 1)  # No distance exceeds the sum of all distances.
        observations = spaces.Dict(
            distances=spaces.Box(0, pairs + 1, (n, n), np.float32),
            facilities=spaces.MultiDiscrete(np.full(k, n)),
            nodes=spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (n, NODE_FEATURES), np.float32),
            surplus=spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (k, n), np.float32),
        )
        return observations, action_space(problem)

    def show(self, batch: Batch, maps: MapStack | None = None) -> ViewOutput:
        rows = len(batch["demand"])
        n, k = self.problem.n, self.problem.k
        nodes = np.zeros((rows, n, NODE_FEATURES), np.float32)
        surplus = np.zeros((rows, k, n), np.float32)
        slack = batch["slack"][:, 0].copy() if self.scales.constrained else np.zeros(rows)
        most = 0 if self.problem.sigma is None else int(batch["demand"].max()) + 1
        _describe_rows(
            self.problem.costs(most), self.scales, maps, batch["facilities"], batch["demand"],
            batch["recent"], batch["request"], batch["moves_left"], slack, nodes, surplus,
        )  # fmt: skip
        if maps is None or self.problem.metric.is_uniform:
            distances = np.repeat(self.distances[None], rows, axis=0)
        else:
            means = maps.mean_distance[maps.slots, None, None]
            distances = (maps.distances[maps.slots] / means).astype(np.float32)
        facilities = batch["facilities"].copy()
        return ViewOutput(
            {"distances": distances, "facilities": facilities, "nodes": nodes, "surplus": surplus}
        )

    @classmethod
    def could_be_own(cls, observations: Any) -> bool:
        """Check the graph view's invariants, such as no surplus for staying and a known mean."""
        sites = observations["facilities"].astype(np.int64)[..., None]
        staying = np.take_along_axis(observations["surplus"], sites, axis=2)
        n = observations["distances"].shape[1]
        return bool(
            np.isin(observations["nodes"][..., IS_LATEST], (0, 1)).all()
            and np.allclose(staying, 0, atol=1e-4)
            and np.isclose(observations["distances"].mean(), 1 - 1 / n, rtol=1e-3)
        )

    @classmethod
    def shows_positions(cls, observations: Any) -> bool:
        return bool(observations["nodes"][..., [X, Y]].any())


class Graph(SingleView):
    """A view that shows the map itself. `gym.make(id, view="graph")` gives it.

    Actions, rewards, masks and the end are the plain environment's. The observation is a `Dict`,
    and no number in it depends on the unit of distance:

    | Key | Shape | Meaning |
    |---|---|---|
    | `nodes` | n, 16 | Each node's demand, facilities and position, and the state of the round |
    | `distances` | n, n | In mean distances |
    | `facilities` | k | The node of each facility |
    | `surplus` | k, n | How far the gain of moving facility j to node v exceeds its price |

    Args:
        env: a plain environment.
        coordinates: whether `nodes` shows positions.
    """

    kind = GraphView

    def __init__(self, env: gym.Env[Any, Any], coordinates: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, coordinates=coordinates)
        super().__init__(env, coordinates=coordinates)


class VectorGraph(BatchView):
    """`Graph` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`.
        coordinates: whether `nodes` shows positions.
    """

    kind = GraphView

    def __init__(self, env: VectorEnv[Any, Any, Any], coordinates: bool = True) -> None:
        super().__init__(env, coordinates=coordinates)


@hot
def _describe_rows(
    costs: Costs,
    scales: Scales,
    maps: MapStack | None,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    request: Ints,
    moves_left: Ints,
    slack: Floats,
    nodes: Array,
    surplus: Array,
) -> None:
    for row in range(len(demand)):
        _describe_row(
            costs_at(costs, maps, row), scales_at(scales, maps, row), facilities[row], demand[row],
            recent[row], request[row], moves_left[row], slack[row], nodes[row], surplus[row],
        )  # fmt: skip


@subroutine
def _describe_row(
    costs: Costs,
    scales: Scales,
    sites: Ints,
    counts: Ints,
    recent: Array,
    request: int,
    moves_left: int,
    slack: float,
    nodes: Array,
    surplus: Array,
) -> None:
    """Fill the node features and the surpluses of one observation."""
    n = len(counts)
    k = len(sites)
    gains = all_gains(costs, sites, counts)
    occupancy = count_nodes(sites, n)
    t = 0
    masses = np.zeros(len(MEMORIES))
    for node in range(n):
        t += counts[node]
        for memory in range(len(MEMORIES)):
            masses[memory] += recent[memory * n + node]
    for node in range(n):
        out = nodes[node]
        best_gain = best_surplus = -np.inf
        for facility in range(k):
            gain = gains[facility, node]
            net = gain - scales.price * distance(costs, sites[facility], node)
            surplus[facility, node] = squash(4 * net / scales.cost)
            best_gain = max(best_gain, gain)
            best_surplus = max(best_surplus, net)
        out[FACILITIES] = squash(occupancy[node])
        out[IS_LATEST] = node == request
        out[DEMAND_SHARE] = squash(n * counts[node] / max(t, 1))
        for memory in range(len(MEMORIES)):
            share = recent[memory * n + node] / (masses[memory] + 1e-9)
            out[RECENT_SHARES + memory] = squash(n * share)
        next_cost = request_cost(costs, sites, node, occupancy[node], counts[node])
        out[REQUEST_COST] = squash(4 * next_cost / scales.length)
        out[BEST_GAIN] = squash(2 * best_gain / scales.cost)
        out[BEST_SURPLUS] = squash(4 * best_surplus / scales.cost)
        out[PRIOR] = squash(n * scales.prior[node])
        out[X] = scales.layout[node, 0]
        out[Y] = scales.layout[node, 1]
        out[TIME] = np.log(max(t, 1) / 64) / 2
        out[MOVES_SPENT] = 1 - moves_left / k
        out[SLACK] = squash(slack / scales.cost)
        out[TYPICAL_PRICE] = squash(scales.cost / scales.length) - 2


open_old_pickles(__name__)
