"""Maps whose distances are shortest paths: edge lists, OR-Library files and networkx graphs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from omfl_gym import checks
from omfl_gym.files.numbers import to_number
from omfl_gym.problem.metric import Metric

Edge = tuple[int, int, float]


def from_edges(names: Sequence[str], edges: Iterable[Edge], coordinates: Any = None) -> Metric:
    """Edges run both ways. Of parallel edges the shortest counts."""
    checks.dense_size(n := checks.whole("the number of nodes", len(names), 1))
    shortest: dict[tuple[int, int], float] = {}
    for u, v, length in edges:
        length = checks.number(f"the length of the edge from {names[u]} to {names[v]}", length)
        shortest[u, v] = min(length, shortest.get((u, v), length))
    ends = np.array(list(shortest), np.int32).reshape(-1, 2)
    graph = csr_array((np.array(list(shortest.values())), (ends[:, 0], ends[:, 1])), shape=(n, n))
    count, part = csgraph.connected_components(graph, directed=False)
    if count > 1:
        cut_off = names[int((part != part[0]).argmax())]
        raise ValueError(f"the graph is disconnected: {names[0]!r} cannot reach {cut_off!r}")
    paths = csgraph.dijkstra(graph, directed=False)
    return Metric._trusted(np.minimum(paths, paths.T), names, coordinates)


def is_orlib(head: list[str]) -> bool:
    """Whether it begins "nodes edges p", and not with an edge like the others."""
    rows = [line.split() for line in head]
    if len(rows) < 2 or any(len(row) != 3 or not "".join(row[:2]).isdecimal() for row in rows[:2]):
        return False
    n, count, p = map(to_number, rows[0])
    ends = [to_number(cell) for row in rows[1:] for cell in row[:2]]
    return 1 <= p <= n <= count + 1 and max(ends) <= n


def read_orlib(lines: Iterable[str]) -> Metric:
    rows = ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
    if len(first := next(rows)[1]) != 3 or not "".join(first).isdecimal():
        raise ValueError("an OR-Library file begins with three whole numbers: nodes, edges and p")
    n, count, p = map(int, first)
    checks.dense_size(n)
    lengths, listed = {}, 0
    for number, cells in rows:
        if len(cells) != 3 or not all(end.isdecimal() and 1 <= int(end) <= n for end in cells[:2]):
            raise ValueError(f"line {number} should be two nodes from 1 to {n}, and a length")
        u, v = sorted(int(end) - 1 for end in cells[:2])
        lengths[u, v] = to_number(cells[2])  # the published optima take an edge's last listing
        listed += 1
    if listed != count:
        raise ValueError(
            f"it announces {count:,} edges as an OR-Library file does, but lists {listed:,}; "
            "if it is a plain list of edges, give --map-format edges"
        )
    names = [str(node + 1) for node in range(n)]
    metric = from_edges(names, ((u, v, length) for (u, v), length in lengths.items()))
    metric._medians = p
    return metric


def from_networkx(graph: Any) -> Metric:
    """Lengths are the edges' `weight`, `length` or `distance`, or else 1; positions are `pos`."""
    checks.dense_size(len(graph))
    number = {node: i for i, node in enumerate(graph)}
    links = list(graph.edges(data=True))
    used = {key for *_, data in links for key in data}
    key = next((key for key in ("weight", "length", "distance") if key in used), None)
    edges = [(number[u], number[v], 1 if key is None else data.get(key)) for u, v, data in links]
    if graph.is_directed() and set(edges) != {(v, u, length) for u, v, length in edges}:
        raise ValueError("its edges differ by direction; convert it with to_undirected()")
    positions = [data.get("pos") for _, data in graph.nodes(data=True)]
    flat = all(position is not None and len(position) == 2 for position in positions)
    return from_edges([str(node) for node in graph], edges, positions if flat else None)
