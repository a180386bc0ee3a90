"""The generators' settings, checked and turned into plans for the kernels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array
from omfl_gym.problem.metric import Metric
from omfl_gym.requests.draw import (
    EXTERNAL,
    GROWTH,
    HOT_SPOTS,
    MIGRATION,
    UNIFORM,
    WINDOWS,
    ZIPF,
    Plan,
)


class Generator(ABC):
    @abstractmethod
    def _plan(self, metric: Metric) -> Plan:
        """Check the settings against the map."""


@dataclass(frozen=True)
class Uniform(Generator):
    """Every node is as likely as any other."""

    def _plan(self, metric: Metric) -> Plan:
        return Plan(UNIFORM, metric.n)


@dataclass(frozen=True)
class Zipf(Generator):
    """Each episode ranks the nodes at random; rank r has the weight 1 / r^exponent."""

    exponent: float = 1.0

    def _plan(self, metric: Metric) -> Plan:
        exponent = checks.number("exponent", self.exponent)
        return Plan(ZIPF, metric.n, weights=np.cumsum(np.arange(1.0, metric.n + 1) ** -exponent))


@dataclass(frozen=True)
class HotSpots(Generator):
    """Hot spots that each jump to a random node about once in `dwell` requests.

    A request falls on the nearest `spread` of the nodes around a spot, most often on the spot
    itself (on a uniform space always), or with the chance `noise` anywhere.
    """

    spots: int = 2
    dwell: float = 64
    spread: float = 0.2
    noise: float = 0.2

    def _plan(self, metric: Metric) -> Plan:
        spread = checks.number("spread", self.spread, 0, 1)
        width = 1 if metric.is_uniform else max(math.ceil(spread * metric.n), 1)
        spots = checks.whole("spots", self.spots, 1, checks.MAX_UNIFORM_NODES)
        return Plan(
            HOT_SPOTS,
            metric.n,
            noise=checks.number("noise", self.noise, 0, 1),
            spots=spots,
            width=float(width),
            slow=checks.number("dwell", self.dwell, spots),
            neighbours=_neighbours(metric, width),
        )


@dataclass(frozen=True)
class Migration(Generator):
    """A hot spot crosses the map from left to right along a random row, and stays at the edge.

    Its random speed makes the crossing take from `fastest` to `slowest` requests. Customers
    scatter around it by `spread` of the map's width and go to the nearest node, or with the
    chance `noise` anywhere.
    """

    fastest: float = 160
    slowest: float = 320
    spread: float = 0.12
    noise: float = 0.1

    def _plan(self, metric: Metric) -> Plan:
        fastest = checks.number("fastest", self.fastest, 1)
        return Plan(
            MIGRATION,
            metric.n,
            noise=checks.number("noise", self.noise, 0, 1),
            width=checks.number("spread", self.spread, 0, 10),
            fast=fastest,
            slow=checks.number("slowest", self.slowest, fastest),
            layout=np.ascontiguousarray(metric._layout),
        )


@dataclass(frozen=True)
class Growth(Generator):
    """Demand spreads outward from `home`, by default a random node, and is densest at its frontier.

    It covers the map after `fastest` to `slowest` requests. `weights` makes some nodes likelier;
    on `us-cities` the population does by default.
    """

    home: int | None = None
    fastest: float = 192
    slowest: float = 384
    weights: Sequence[float] | None = field(default=None, repr=False)

    def _plan(self, metric: Metric) -> Plan:
        fastest = checks.number("fastest", self.fastest, 1)
        given = metric._population if self.weights is None else self.weights
        weights = checks.node_weights(
            "weights", [1] * metric.n if given is None else given, metric.n
        )
        if not weights.any():
            raise ValueError("weights are all 0, so no node can get a request")
        return Plan(
            GROWTH,
            metric.n,
            fast=fastest,
            slow=checks.number("slowest", self.slowest, fastest),
            home=-1 if self.home is None else checks.whole("home", self.home, 0, metric.n - 1),
            weights=weights,
            neighbours=_neighbours(metric, metric.n),
        )


@dataclass(frozen=True, eq=False)
class Windows(Generator):
    """Each episode replays `length` consecutive entries of `requests`, from a random place."""

    requests: Sequence[int] | Array = field(repr=False)
    length: int

    def _plan(self, metric: Metric) -> Plan:
        sequence = checks.nodes("requests", self.requests, metric.n).astype(np.int32)
        length = checks.whole("length", self.length, 1, len(sequence))
        return Plan(WINDOWS, metric.n, width=float(length), sequence=sequence)


class Given(Generator):
    """Draws nothing: whoever owns the engine writes each lane's requests. It is internal."""

    def _plan(self, metric: Metric) -> Plan:
        return Plan(EXTERNAL, metric.n)


GENERATORS: dict[str, Generator] = {
    "uniform": Uniform(),
    "zipf": Zipf(),
    "hotspots": HotSpots(),
    "migration": Migration(),
    "growth": Growth(),
}


def _neighbours(metric: Metric, count: int) -> Array:
    if metric.is_uniform:
        return np.empty((0, 0), np.int32)
    order = np.empty((metric.n, count), np.int32)
    for node, lengths in enumerate(metric.distances):
        # Rounded, so that equal distances tie on every platform; a node precedes its twins.
        keys = np.round(lengths / metric.mean_distance, 9)
        keys[node] = -1
        order[node] = np.argsort(keys, kind="stable")[:count]
    return order
