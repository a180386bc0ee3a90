"""Distances as shortest paths along edges, which may be one-way."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from omfl_gym import checks
from omfl_gym.files.maps import symmetry
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.threshold import TOLERANCE

Edge = tuple[int, int, float]
Lengths = dict[tuple[int, int], float]


def shortest_edges(names: Sequence[str], edges: Iterable[Edge]) -> Lengths:
    """Of parallel edges the shortest counts."""
    checks.dense_size(checks.whole("the number of nodes", len(names), 1))
    shortest: Lengths = {}
    for u, v, length in edges:
        length = checks.number(f"the length of the edge from {names[u]} to {names[v]}", length)
        if u != v:
            shortest[u, v] = min(length, shortest.get((u, v), length))
    return shortest


def two_way(names: Sequence[str], lengths: Lengths, coordinates: Any = None) -> Metric:
    """Each edge runs both ways."""
    paths = csgraph.dijkstra(_connected(names, lengths), directed=False)
    return Metric._trusted(np.minimum(paths, paths.T), names, coordinates)


def listed_ways(
    names: Sequence[str], lengths: Lengths, rule: str | None, coordinates: Any = None
) -> Metric:
    """An edge runs both ways, unless the way back is listed with a length of its own."""
    uneven = [(u, v) for u, v in _uneven(lengths) if (v, u) in lengths]
    if not uneven:
        return two_way(names, lengths, coordinates)
    if rule is None:
        raise _refusal(names, lengths, *uneven[0])
    there, back = np.array([(lengths[u, v], lengths[v, u]) for u, v in uneven]).T
    even = dict(zip(uneven, symmetry.combined(there, back, rule).tolist(), strict=True))
    metric = two_way(names, lengths | even, coordinates)
    metric.notes = [symmetry.note_on(rule, len(uneven) // 2, "of the pairs")]
    return metric


def one_way(
    names: Sequence[str], lengths: Lengths, rule: str | None, coordinates: Any = None
) -> Metric:
    """An edge runs one way. `rule` joins the shortest path there with the shortest path back."""
    if not (uneven := _uneven(lengths)):
        return two_way(names, lengths, coordinates)
    if rule is None:
        raise _refusal(names, lengths, *uneven[0])
    if rule == "min":  # the shorter way, closed under detours, is that of two-way edges
        metric = two_way(names, lengths, coordinates)
        metric.notes = ["The directions differ, so every edge counts both ways, at its shorter."]
        return metric
    # A network that was cut out of a larger one has one-way streets that lead out of it.
    _, part = csgraph.connected_components(_connected(names, lengths), connection="strong")
    returns = {(v, u): length for (u, v), length in lengths.items() if part[u] != part[v]}
    paths = csgraph.dijkstra(_connected(names, lengths | returns))
    count = int(np.count_nonzero(symmetry.differing(paths, paths.T))) // 2
    metric = Metric._trusted(symmetry.combined(paths, paths.T, rule), names, coordinates)
    metric.notes = [symmetry.note_on(rule, count, "of the pairs' shortest paths")]
    if returns:
        metric.notes = [
            *metric.notes,
            f"One-way edges that leave no way back count both ways: {len(returns):,} of them.",
        ]
    return metric


def _uneven(lengths: Lengths) -> list[tuple[int, int]]:
    return [
        (u, v)
        for (u, v), length in lengths.items()
        if not math.isclose(length, lengths.get((v, u), math.inf), rel_tol=TOLERANCE)
    ]


def _refusal(names: Sequence[str], lengths: Lengths, u: int, v: int) -> ValueError:
    return symmetry.refusal(names[u], names[v], lengths[u, v], lengths.get((v, u), math.inf))


def _connected(names: Sequence[str], lengths: Lengths) -> Any:
    ends, n = np.array(list(lengths), np.int32).reshape(-1, 2), len(names)
    graph = csr_array((np.array(list(lengths.values())), (ends[:, 0], ends[:, 1])), shape=(n, n))
    count, part = csgraph.connected_components(graph, directed=False)
    if count > 1:
        cut_off = names[int((part != part[0]).argmax())]
        raise ValueError(f"the graph is disconnected: {names[0]!r} cannot reach {cut_off!r}")
    return graph
