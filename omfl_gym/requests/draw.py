"""The built-in generators in compiled form. Each fills one episode's requests, first to last.

No generator reads the episode's length, so a longer horizon only adds requests at the end.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, subroutine
from omfl_gym.legacy import open_old_pickles
from omfl_gym.problem.costs import copy_into
from omfl_gym.requests.stream import normal, randint, uniform

EXTERNAL, UNIFORM, ZIPF, HOT_SPOTS, MIGRATION, GROWTH, WINDOWS = range(7)


class DrawSettings(NamedTuple):
    """A generator's settings for one map. Each kind reads only the fields that it sets."""

    kind: int
    n: int
    noise: float = 0.0  # the chance that a request falls anywhere
    spots: int = 0  # how many hot spots there are
    spread: float = 0.0  # how far requests scatter, as a share of the map's width
    fastest: float = 0.0  # the fewest requests that it takes to cross or cover the map
    slowest: float = 0.0  # the most requests that it takes
    home: int = -1
    weights: Floats = np.empty(0)  # (n,) by rank for Zipf, by node for growth
    layout: Floats = np.empty((0, 0))  # (n, 2) in the unit square
    neighbours: Array = np.empty((0, 0), np.int32)  # (n, some), nearest first
    sequence: Array = np.empty(0, np.int32)
    length: int = 0  # of a window of `sequence`
    dwell: float = 0.0  # the mean number of requests between two jumps of a hot spot
    nearby: int = 0  # on how many nodes a hot spot's requests fall


@subroutine
def draw(settings: DrawSettings, stream: Array, requests: Array) -> None:
    """Fill `requests` from the generator that `settings` names. EXTERNAL draws nothing."""
    if settings.kind == UNIFORM:
        for t in range(len(requests)):
            requests[t] = randint(stream, settings.n)
    elif settings.kind == ZIPF:
        _zipf(settings, stream, requests)
    elif settings.kind == HOT_SPOTS:
        _hot_spots(settings, stream, requests)
    elif settings.kind == MIGRATION:
        _migration(settings, stream, requests)
    elif settings.kind == GROWTH:
        _growth(settings, stream, requests)
    elif settings.kind == WINDOWS:
        first = randint(stream, len(settings.sequence) - settings.length + 1)
        # Indexing by `first + t` would compile to AVX-512, which slows the whole core by a fifth.
        copy_into(requests, settings.sequence[first : first + len(requests)])


@subroutine
def _zipf(settings: DrawSettings, stream: Array, requests: Array) -> None:
    by_rank: Ints = np.zeros(settings.n, np.int64)
    for node in range(settings.n):
        other = randint(stream, node + 1)
        by_rank[node] = by_rank[other]
        by_rank[other] = node
    for t in range(len(requests)):
        requests[t] = by_rank[locate(settings.weights, uniform(stream))]


@subroutine
def _hot_spots(settings: DrawSettings, stream: Array, requests: Array) -> None:
    spots = np.zeros(settings.spots, np.int64)
    for spot in range(settings.spots):
        spots[spot] = randint(stream, settings.n)
    for t in range(len(requests)):
        if uniform(stream) * settings.dwell < settings.spots:
            spots[randint(stream, settings.spots)] = randint(stream, settings.n)
        if uniform(stream) < settings.noise:
            requests[t] = randint(stream, settings.n)
        else:
            centre = spots[randint(stream, settings.spots)]
            requests[t] = _neighbour(settings, centre, int(settings.nearby * uniform(stream) ** 2))


@inline
def _migration(settings: DrawSettings, stream: Array, requests: Array) -> None:
    row = uniform(stream)
    speed = 1 / settings.slowest + (1 / settings.fastest - 1 / settings.slowest) * uniform(stream)
    for t in range(len(requests)):
        if uniform(stream) < settings.noise:
            requests[t] = randint(stream, settings.n)
            continue
        x = min(speed * t, 1.0) + settings.spread * normal(stream)
        y = row + settings.spread * normal(stream)
        nearest = np.inf
        for node in range(settings.n):
            square = (settings.layout[node, 0] - x) ** 2 + (settings.layout[node, 1] - y) ** 2
            if square < nearest:
                nearest = square
                requests[t] = node


@subroutine
def _growth(settings: DrawSettings, stream: Array, requests: Array) -> None:
    home = randint(stream, settings.n) if settings.home < 0 else settings.home
    duration = settings.fastest + (settings.slowest - settings.fastest) * uniform(stream)
    outward = np.zeros(settings.n)
    total = 0.0
    for rank in range(settings.n):
        total += settings.weights[_neighbour(settings, home, rank)]
        outward[rank] = total
    for t in range(len(requests)):
        reach = min((t + 1) / duration, 1.0)
        share = reach * max(uniform(stream), uniform(stream))  # The max favours the frontier.
        requests[t] = _neighbour(settings, home, locate(outward, share))


@inline
def _neighbour(settings: DrawSettings, node: int, rank: int) -> int:
    """Return the node's `rank`-th nearest node, itself first. A uniform space goes by number."""
    if len(settings.neighbours):
        return int(settings.neighbours[node, rank])
    return node + rank if node + rank < settings.n else node + rank - settings.n


@inline
def locate(cumulative: Floats, share: float) -> int:
    """Return the index of the first cumulative weight above `share` of the total."""
    low = 0
    high = len(cumulative) - 1
    target = share * cumulative[len(cumulative) - 1]
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low


open_old_pickles(__name__)
