"""A map that is kept as a graph, since all its distances would not fit in memory."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from scipy.sparse import csgraph

from omfl_gym import checks
from omfl_gym.arrays import Floats, Ints
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import worded

_PATHS_AT_ONCE = 10_000_000  # path lengths held in memory at a time


class Network(Metric):
    """A graph with names and positions, which gives distances only for a subset of its nodes.

    `edges` is a sparse matrix of lengths. `join` combines the two directions' path lengths into one
    distance. Without `join`, every edge runs both ways.
    """

    _is_straight = False

    def __init__(
        self,
        edges: Any,
        names: Sequence[str],
        coordinates: Any = None,
        join: Callable[[Floats, Floats], Floats] | None = None,
    ) -> None:
        self.n = len(names)
        self.names = list(names)
        self.coordinates = (
            None if coordinates is None else checks.floats("coordinates", coordinates)
        )
        self.geographic = self.is_uniform = False
        self._edges = edges
        self._join = join

    def refuse_as_a_map(self) -> NoReturn:
        remedy = worded(
            "lay a log on it, as in read_log(path, metric=network, nodes=200), and use that log's "
            "metric",
            "add --log FILE and --nodes 200, which keep the nodes that the log needs",
        )
        raise ValueError(
            f"the network has {self.n:,} nodes, and a map has at most {checks.MAX_DENSE_NODES:,}; "
            f"{remedy}"
        )

    @property
    def distances(self) -> Floats:
        self.refuse_as_a_map()

    @property
    def mean_distance(self) -> float:
        self.refuse_as_a_map()

    def _distances_between(self, sources: Ints, targets: Ints) -> Floats:
        groups = np.array_split(sources, 1 + len(sources) * self.n // _PATHS_AT_ONCE)

        def paths(edges: Any) -> Floats:
            is_directed = self._join is not None
            return np.vstack(
                [csgraph.dijkstra(edges, is_directed, group)[:, targets] for group in groups]
            )

        there = paths(self._edges)
        if np.array_equal(sources, targets):
            return np.asarray((self._join or np.minimum)(there, there.T))
        return there if self._join is None else self._join(there, paths(self._edges.T))

    def _nearest_of(self, nodes: Ints) -> tuple[Ints, Floats]:
        """Return each node's nearest among `nodes` and its distance, with edges undirected."""
        lengths, _, nearest = csgraph.dijkstra(
            self._edges, False, nodes, return_predecessors=True, min_only=True
        )
        return nearest.astype(np.int64), lengths

    def connected_parts(self) -> list[Ints]:
        """Return the nodes of each connected component, the largest component first."""
        _, part_of = csgraph.connected_components(self._edges, directed=False)
        ends = np.bincount(part_of).cumsum()[:-1]
        return sorted(np.split(np.argsort(part_of, kind="stable"), ends), key=len, reverse=True)

    def only(self, nodes: Ints) -> "Network":
        """Return the subgraph of these nodes and the edges between them."""
        part = Network(self._edges[nodes][:, nodes], [""] * len(nodes), join=self._join)
        return self._described_part(part, nodes)
