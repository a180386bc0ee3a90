"""A network from its edges, which may be one-way."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from omfl_gym import checks
from omfl_gym.files.maps import symmetry
from omfl_gym.files.maps.unreachable import marks_unreachable, note_on_marks
from omfl_gym.problem.network import Network
from omfl_gym.problem.threshold import TOLERANCE

Edge = tuple[int, int, float]
Lengths = dict[tuple[int, int], float]


def shortest_edges(names: Sequence[str], edges: Iterable[Edge]) -> tuple[Lengths, list[str]]:
    """Of parallel edges the shortest counts. A note tells of any that stand for "no way"."""
    checks.whole("the number of nodes", len(names), 1)
    shortest: Lengths = {}
    for u, v, length in edges:
        if length != math.inf:
            name = f"the length of the edge from {names[u]} to {names[v]}"
            length = checks.number(name, length, most=math.inf)
        if u != v:
            shortest[u, v] = min(length, shortest.get((u, v), length))
    checks.network_size(len(names), len(shortest))
    lengths = np.array(list(shortest.values()))
    is_mark = marks_unreachable(lengths)
    kept = {ends: shortest[ends] for ends, mark in zip(shortest, is_mark, strict=True) if not mark}
    return kept, note_on_marks(lengths[is_mark])


def two_way(names: Sequence[str], lengths: Lengths, coordinates: Any = None) -> Network:
    """Each edge runs both ways."""
    return Network(_sparse(len(names), lengths), names, coordinates)


def listed_ways(
    names: Sequence[str], lengths: Lengths, rule: str | None, coordinates: Any = None
) -> Network:
    """An edge runs both ways, unless the way back is listed with a length of its own."""
    uneven = [(u, v) for u, v in _uneven(lengths) if (v, u) in lengths]
    if not uneven:
        return two_way(names, lengths, coordinates)
    if rule is None:
        raise _refusal(names, lengths, *uneven[0])
    there, back = np.array([(lengths[u, v], lengths[v, u]) for u, v in uneven]).T
    even = dict(zip(uneven, symmetry.RULES[rule](there, back).tolist(), strict=True))
    network = two_way(names, lengths | even, coordinates)
    network.notes = [symmetry.note_on(rule, len(uneven) // 2)]
    return network


def one_way(
    names: Sequence[str], lengths: Lengths, rule: str | None, coordinates: Any = None
) -> Network:
    """An edge runs one way. `rule` joins the shortest path there with the shortest path back."""
    if not (uneven := _uneven(lengths)):
        return two_way(names, lengths, coordinates)
    if rule is None:
        raise _refusal(names, lengths, *uneven[0])
    if rule == "min":  # the shorter way, closed under detours, is that of two-way edges
        network = two_way(names, lengths, coordinates)
        network.notes = ["The directions differ, so every edge counts both ways, at its shorter."]
        return network
    # A network that was cut out of a larger one has one-way streets that lead out of it.
    _, part = csgraph.connected_components(_sparse(len(names), lengths), connection="strong")
    returns = {(v, u): length for (u, v), length in lengths.items() if part[u] != part[v]}
    edges = _sparse(len(names), lengths | returns)
    network = Network(edges, names, coordinates, symmetry.RULES[rule])
    notes = [
        f"The two directions differ for {len(uneven):,} of the edges; a distance is the {rule} of "
        "the shortest path there and the shortest path back."
    ]
    if returns:
        notes.append(
            f"One-way edges that leave no way back count both ways: {len(returns):,} of them."
        )
    network.notes = notes
    return network


def _uneven(lengths: Lengths) -> list[tuple[int, int]]:
    return [
        (u, v)
        for (u, v), length in lengths.items()
        if not math.isclose(length, lengths.get((v, u), math.inf), rel_tol=TOLERANCE)
    ]


def _refusal(names: Sequence[str], lengths: Lengths, u: int, v: int) -> ValueError:
    return symmetry.refusal(names[u], names[v], lengths[u, v], lengths.get((v, u), math.inf))


def _sparse(n: int, lengths: Lengths) -> Any:
    ends = np.array(list(lengths), np.int32).reshape(-1, 2)
    return csr_array((np.array(list(lengths.values())), (ends[:, 0], ends[:, 1])), shape=(n, n))
