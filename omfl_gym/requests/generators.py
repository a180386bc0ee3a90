"""The generators' settings, checked and put in the form that the kernels take."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array
from omfl_gym.problem.metric import Metric
from omfl_gym.requests.draw import (
    GROWTH,
    HOT_SPOTS,
    MIGRATION,
    UNIFORM,
    WINDOWS,
    ZIPF,
    DrawSettings,
)


class Generator(ABC):
    """The base class of the request sources that compiled code draws from."""

    @abstractmethod
    def _settings(self, metric: Metric) -> DrawSettings:
        """Check the settings against the map, and return them in the kernels' form."""


@dataclass(frozen=True)
class Uniform(Generator):
    """Every node is as likely as any other."""

    def _settings(self, metric: Metric) -> DrawSettings:
        return DrawSettings(UNIFORM, metric.n)


@dataclass(frozen=True)
class Zipf(Generator):
    """Each episode ranks the nodes at random; rank r has the weight 1 / r^exponent.

    Args:
        exponent: how steeply demand falls with the rank; 0 makes all nodes alike.
    """

    exponent: float = 1.0

    def _settings(self, metric: Metric) -> DrawSettings:
        exponent = checks.number("exponent", self.exponent)
        return DrawSettings(
            ZIPF, metric.n, weights=np.cumsum(np.arange(1.0, metric.n + 1) ** -exponent)
        )


@dataclass(frozen=True)
class HotSpots(Generator):
    """Demand around a few hot spots, which jump to random nodes. It is the default.

    Args:
        spots: how many there are.
        dwell: the mean number of requests between two jumps of one spot.
        spread: the share of the nodes, those nearest to a spot, on which its requests fall. Most
            fall on the spot itself, and on a uniform space all.
        noise: the chance that a request falls anywhere.
    """

    spots: int = 2
    dwell: float = 64
    spread: float = 0.2
    noise: float = 0.2

    def _settings(self, metric: Metric) -> DrawSettings:
        spread = checks.number("spread", self.spread, 0, 1)
        nearby = 1 if metric.is_uniform else max(math.ceil(spread * metric.n), 1)
        spots = checks.whole("spots", self.spots, 1, checks.MAX_UNIFORM_NODES)
        return DrawSettings(
            HOT_SPOTS,
            metric.n,
            noise=checks.number("noise", self.noise, 0, 1),
            spots=spots,
            nearby=nearby,
            dwell=checks.number("dwell", self.dwell, spots),
            neighbours=_neighbours(metric, nearby),
        )


@dataclass(frozen=True)
class Migration(Generator):
    """A hot spot crosses the map from left to right along a random row, and stays at the edge.

    Args:
        fastest: the least number of requests that the crossing takes. Each episode draws a speed.
        slowest: the most.
        spread: how far requests scatter around the spot, as a share of the map's width. Each goes
            to its nearest node.
        noise: the chance that a request falls anywhere.
    """

    fastest: float = 160
    slowest: float = 320
    spread: float = 0.12
    noise: float = 0.1

    def _settings(self, metric: Metric) -> DrawSettings:
        fastest = checks.number("fastest", self.fastest, 1)
        return DrawSettings(
            MIGRATION,
            metric.n,
            noise=checks.number("noise", self.noise, 0, 1),
            spread=checks.number("spread", self.spread, 0, 10),
            fastest=fastest,
            slowest=checks.number("slowest", self.slowest, fastest),
            layout=np.ascontiguousarray(metric._layout),
        )


@dataclass(frozen=True)
class Growth(Generator):
    """Demand spreads outward from one node, and is densest at its frontier.

    Args:
        home: the node where it begins; by default each episode draws one.
        fastest: the least number of requests that it takes to cover the map.
        slowest: the most.
        weights: how likely each node is. By default all alike, and on `us-cities` by population.
    """

    home: int | None = None
    fastest: float = 192
    slowest: float = 384
    weights: Sequence[float] | None = field(default=None, repr=False)

    def _settings(self, metric: Metric) -> DrawSettings:
        fastest = checks.number("fastest", self.fastest, 1)
        given = metric._population if self.weights is None else self.weights
        weights = checks.node_weights(
            "weights", [1] * metric.n if given is None else given, metric.n
        )
        if not weights.any():
            raise ValueError("weights are all 0, so no node can get a request")
        return DrawSettings(
            GROWTH,
            metric.n,
            fastest=fastest,
            slowest=checks.number("slowest", self.slowest, fastest),
            home=-1 if self.home is None else checks.whole("home", self.home, 0, metric.n - 1),
            weights=weights,
            neighbours=_neighbours(metric, metric.n),
        )


@dataclass(frozen=True, eq=False)
class Windows(Generator):
    """Each episode replays a stretch of a list, from a random place.

    Args:
        requests: the list of nodes.
        length: the requests in an episode.
    """

    requests: Sequence[int] | Array = field(repr=False)
    length: int

    def _settings(self, metric: Metric) -> DrawSettings:
        sequence = checks.nodes("requests", self.requests, metric.n).astype(np.int32)
        length = checks.whole("length", self.length, 1, len(sequence))
        return DrawSettings(WINDOWS, metric.n, sequence=sequence, length=length)


GENERATORS: dict[str, Generator] = {
    "uniform": Uniform(),
    "zipf": Zipf(),
    "hotspots": HotSpots(),
    "migration": Migration(),
    "growth": Growth(),
}


def _neighbours(metric: Metric, count: int) -> Array:
    """Return the `count` nearest nodes of each node, or an empty array on a uniform space."""
    if metric.is_uniform:
        return np.empty((0, 0), np.int32)
    order = np.empty((metric.n, count), np.int32)
    for node, lengths in enumerate(metric.distances):
        # Rounding makes equal distances tie on every platform. Each node is its own nearest.
        keys = np.round(lengths / metric.mean_distance, 9)
        keys[node] = -1
        order[node] = np.argsort(keys, kind="stable")[:count]
    return order
