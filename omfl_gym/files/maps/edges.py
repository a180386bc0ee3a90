"""The construction of a connected network from directed or undirected edges."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from omfl_gym import checks
from omfl_gym.files.maps import symmetry
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.problem.threshold import TOLERANCE
from omfl_gym.wording import option

Edge = tuple[int, int, float]
Lengths = dict[tuple[int, int], float]

_MAX_SHOWN = 6


def shortest_edges(names: Sequence[str], edges: Iterable[Edge]) -> tuple[Lengths, list[str]]:
    """Keep the shortest of parallel edges, and drop those that mean "no edge", with a note."""
    checks.whole("the number of nodes", len(names), 1)
    shortest: Lengths = {}
    for u, v, length in edges:
        if length == symmetry.NO_WAY:
            length = math.inf
        if length != math.inf:
            name = f"the length of the edge from {names[u]} to {names[v]}"
            length = checks.number(name, length, most=math.inf)
        if u != v:
            shortest[u, v] = min(length, shortest.get((u, v), length))
    checks.network_size(len(names), len(shortest))
    lengths = np.array(list(shortest.values()))
    is_sentinel = symmetry.find_sentinels(lengths)
    kept = {
        ends: shortest[ends] for ends, skip in zip(shortest, is_sentinel, strict=True) if not skip
    }
    return kept, symmetry.note_on_sentinels(lengths[is_sentinel])


def undirected_network(names: Sequence[str], lengths: Lengths, coordinates: Any = None) -> Network:
    """Build a network in which every edge runs both ways."""
    return Network(_sparse(len(names), lengths), names, coordinates)


def edge_list_network(
    names: Sequence[str], lengths: Lengths, rule: str | None, coordinates: Any = None
) -> Network:
    """Build a network whose edges run both ways, unless the reverse edge has its own length."""
    asymmetric = [(u, v) for u, v in _asymmetric_edges(lengths) if (v, u) in lengths]
    if not asymmetric:
        return undirected_network(names, lengths, coordinates)
    if rule is None:
        raise _asymmetry_error(names, lengths, *asymmetric[0])
    there, back = np.array([(lengths[u, v], lengths[v, u]) for u, v in asymmetric]).T
    merged = dict(zip(asymmetric, symmetry.RULES[rule](there, back).tolist(), strict=True))
    network = undirected_network(names, lengths | merged, coordinates)
    network.notes = [symmetry.note_on_asymmetry(rule, len(asymmetric) // 2)]
    return network


def directed_network(
    names: Sequence[str], lengths: Lengths, rule: str | None, coordinates: Any = None
) -> Network:
    """Build a network of one-way edges. `rule` combines the shortest paths there and back."""
    if not (asymmetric := _asymmetric_edges(lengths)):
        return undirected_network(names, lengths, coordinates)
    if rule is None:
        raise _asymmetry_error(names, lengths, *asymmetric[0])
    # The minimum of both directions, closed under detours, equals the undirected distance.
    if rule == "min":
        network = undirected_network(names, lengths, coordinates)
        network.notes = ["The directions differ, so every edge counts both ways, at its shorter."]
        return network
    sources, targets = np.array(list(lengths)).T
    values = np.array(list(lengths.values()))
    at_rim, is_kept = symmetry.shortcut_free(len(names), sources, targets, values)
    legal = dict(compress(lengths.items(), ~at_rim | is_kept))
    ways_back = {(v, u): length for (u, v), length in compress(lengths.items(), is_kept)}
    edges = _sparse(len(names), legal | ways_back)
    network = Network(edges, names, coordinates, symmetry.RULES[rule])
    network.notes = [
        f"The two directions differ for {len(asymmetric):,} of the edges; a distance is the "
        f"{rule} of the shortest path there and the shortest path back.",
        *symmetry.note_on_rim(at_rim, is_kept),
    ]
    return network


def connected_map(metric: Metric, largest_part: bool) -> Metric:
    """Refuse a disconnected network, or keep its largest component if `largest_part` is set.

    A network that is small enough is then converted to a dense distance matrix.
    """
    if not isinstance(metric, Network):
        return metric
    largest, *others = metric.connected_parts()
    if others:
        sizes = [f"{len(component):,}" for component in [largest, *others]]
        if len(sizes) > _MAX_SHOWN:
            sizes = [*sizes[:_MAX_SHOWN], "fewer"]
        parts = f"{len(others) + 1:,} parts, of {', '.join(sizes[:-1])} and {sizes[-1]} nodes"
        cut_off = metric.names[others[0][0]]
        if not largest_part:
            why = "".join(f" ({note})" for note in metric.notes if note.startswith("Entries with"))
            raise ValueError(
                f"the map is disconnected: {metric.names[largest[0]]!r} cannot reach "
                f"{cut_off!r}{why}. "
                f"It has {parts}; keep the largest with {option('largest_part', True)}"
            )
        metric = metric.only(largest)
        metric.notes = [
            *metric.notes,
            f"It has {parts}. The largest was kept. {cut_off!r} is among the nodes left out.",
        ]
    return metric if metric.n > checks.MAX_DENSE_NODES else metric._part(np.arange(metric.n))


def _asymmetric_edges(lengths: Lengths) -> list[tuple[int, int]]:
    """Return the edges whose reverse edge is missing or has another length."""
    return [
        (u, v)
        for (u, v), length in lengths.items()
        if not math.isclose(length, lengths.get((v, u), math.inf), rel_tol=TOLERANCE)
    ]


def _asymmetry_error(names: Sequence[str], lengths: Lengths, u: int, v: int) -> ValueError:
    return symmetry.asymmetry_error(
        names[u], names[v], lengths[u, v], lengths.get((v, u), math.inf)
    )


def _sparse(n: int, lengths: Lengths) -> Any:
    ends = np.array(list(lengths), np.int32).reshape(-1, 2)
    return csr_array((np.array(list(lengths.values())), (ends[:, 0], ends[:, 1])), shape=(n, n))
