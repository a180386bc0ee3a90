"""The built-in generators in compiled form. Each fills one episode's requests, first to last.

None looks at the episode's length, so a longer horizon only adds requests at the end.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, subroutine
from omfl_gym.problem.costs import copy_into
from omfl_gym.requests.stream import bell, below, unit

EXTERNAL, UNIFORM, ZIPF, HOT_SPOTS, MIGRATION, GROWTH, WINDOWS = range(7)


class Plan(NamedTuple):
    """A generator's settings for one map. Each kind reads only the fields that it sets."""

    kind: int
    n: int
    noise: float = 0.0  # the chance that a request falls anywhere
    spots: int = 0  # how many hot spots there are
    width: float = 0.0  # how far requests scatter: in nodes, or in widths of the map
    fast: float = 0.0  # the least and the most requests that a change takes
    slow: float = 0.0
    home: int = -1
    weights: Floats = np.empty(0)  # (n,) by rank for Zipf, by node for growth
    layout: Floats = np.empty((0, 0))  # (n, 2) in the unit square
    neighbours: Array = np.empty((0, 0), np.int32)  # (n, some), nearest first
    sequence: Array = np.empty(0, np.int32)


@subroutine
def draw(plan: Plan, stream: Array, requests: Array) -> None:
    if plan.kind == UNIFORM:
        for t in range(len(requests)):
            requests[t] = below(stream, plan.n)
    elif plan.kind == ZIPF:
        _zipf(plan, stream, requests)
    elif plan.kind == HOT_SPOTS:
        _hot_spots(plan, stream, requests)
    elif plan.kind == MIGRATION:
        _migration(plan, stream, requests)
    elif plan.kind == GROWTH:
        _growth(plan, stream, requests)
    elif plan.kind == WINDOWS:
        first = below(stream, len(plan.sequence) - int(plan.width) + 1)
        # Indexing by `first + t` would compile to AVX-512, which slows the whole core by a fifth.
        copy_into(requests, plan.sequence[first : first + len(requests)])


@subroutine
def _zipf(plan: Plan, stream: Array, requests: Array) -> None:
    by_rank: Ints = np.zeros(plan.n, np.int64)
    for node in range(plan.n):
        other = below(stream, node + 1)
        by_rank[node] = by_rank[other]
        by_rank[other] = node
    for t in range(len(requests)):
        requests[t] = by_rank[locate(plan.weights, unit(stream))]


@subroutine
def _hot_spots(plan: Plan, stream: Array, requests: Array) -> None:
    spots = np.zeros(plan.spots, np.int64)
    for spot in range(plan.spots):
        spots[spot] = below(stream, plan.n)
    for t in range(len(requests)):
        if unit(stream) * plan.slow < plan.spots:
            spots[below(stream, plan.spots)] = below(stream, plan.n)
        if unit(stream) < plan.noise:
            requests[t] = below(stream, plan.n)
        else:
            centre = spots[below(stream, plan.spots)]
            requests[t] = _neighbour(plan, centre, int(plan.width * unit(stream) ** 2))


@inline
def _migration(plan: Plan, stream: Array, requests: Array) -> None:
    row = unit(stream)
    speed = 1 / plan.slow + (1 / plan.fast - 1 / plan.slow) * unit(stream)
    for t in range(len(requests)):
        if unit(stream) < plan.noise:
            requests[t] = below(stream, plan.n)
            continue
        x = min(speed * t, 1.0) + plan.width * bell(stream)
        y = row + plan.width * bell(stream)
        nearest = np.inf
        for node in range(plan.n):
            square = (plan.layout[node, 0] - x) ** 2 + (plan.layout[node, 1] - y) ** 2
            if square < nearest:
                nearest, requests[t] = square, node


@subroutine
def _growth(plan: Plan, stream: Array, requests: Array) -> None:
    home = below(stream, plan.n) if plan.home < 0 else plan.home
    duration = plan.fast + (plan.slow - plan.fast) * unit(stream)
    outward, total = np.zeros(plan.n), 0.0
    for rank in range(plan.n):
        total += plan.weights[_neighbour(plan, home, rank)]
        outward[rank] = total
    for t in range(len(requests)):
        reach = min((t + 1) / duration, 1.0)
        share = reach * max(unit(stream), unit(stream))  # more often near the frontier
        requests[t] = _neighbour(plan, home, locate(outward, share))


@inline
def _neighbour(plan: Plan, node: int, rank: int) -> int:
    """The node's nearest by rank, itself first. A uniform space goes by node number."""
    if len(plan.neighbours):
        return int(plan.neighbours[node, rank])
    return node + rank if node + rank < plan.n else node + rank - plan.n


@inline
def locate(cumulative: Floats, share: float) -> int:
    """The first entry above `share` of the total."""
    low, high, target = 0, len(cumulative) - 1, share * cumulative[len(cumulative) - 1]
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low
