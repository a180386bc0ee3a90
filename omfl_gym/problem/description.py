"""The fixed description of a game: all that an agent may know in advance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.problem.costs import CLASSIC, NEAREST, Costs, distance, service_cost
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.moves import Move, batch_gains
from omfl_gym.problem.sigma import SigmaTable
from omfl_gym.problem.threshold import Threshold

_NO_TABLE = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Problem:
    """What an agent or an opponent may know in advance. An environment has it as `problem`.

    Attributes:
        name: "OMFL", "G-OMFL" or "M-OMFL".
        metric: the map.
        n: the number of nodes.
        k: the number of facilities.
        start: the node of each facility at first.
        move_cost: the price of moving a facility by one unit of distance.
        threshold: M-OMFL's `(alpha, beta)`; otherwise None.
    """

    # The three problems are one game with two choices: `family`, and whether `threshold` binds.
    name: str
    metric: Metric
    start: Ints  # (k,)
    move_cost: float
    family: int  # of service costs
    weights: Floats  # (n,)
    capacity: float = 0.0
    sigma: SigmaTable | None = None
    threshold: Threshold | None = None
    repair_penalty: float = 0.0
    map_seed: int | None = None  # only where each episode draws its map; observations then show it
    prior: Floats | None = None  # (n,) where a trained policy is told to expect requests

    @property
    def n(self) -> int:
        return self.metric.n

    @property
    def k(self) -> int:
        return len(self.start)

    @property
    def separable(self) -> bool:
        return self.family != NEAREST

    @property
    def typical_price(self) -> float:
        """The price of an average move, as a unit of cost; the move's length if moves are free."""
        return (self.move_cost or 1.0) * self.metric.mean_distance

    @property
    def dga_threshold(self) -> Threshold:
        """The threshold that DGA keeps by default."""
        return self.threshold or Threshold(1.0, self.k * self.move_cost * self.metric.mean_distance)

    def gains(self, facilities: Any, demand: Any) -> Floats:
        """Work out how far each single move would lower the service cost.

        Args:
            facilities: the node of each facility, as in an observation.
            demand: the number of requests on each node. Where service is the distance to the
                nearest facility it may hold fractions, as each third of `recent` does. Both
                arguments may have a leading axis of rows, as the observations of a batch do.

        Returns:
            A (k, n) array whose entry [j, v] is the gain of moving facility j to node v, or one
            such array for each row. A move that raises the service cost has a negative gain.
        """
        sites = checks.counts("facilities", facilities, self.k, self.n - 1)
        scaled, scale = self._without_fractions(np.asarray(demand))
        requests = checks.counts("demand", scaled, self.n, 2**62)
        if sites.shape[:-1] != requests.shape[:-1]:
            raise ValueError(
                f"facilities and demand must have as many rows, not the shapes {sites.shape} and "
                f"{requests.shape}"
            )
        costs = self.costs_for(requests)
        gains = batch_gains(costs, sites.reshape(-1, self.k), requests.reshape(-1, self.n))
        return gains.reshape(*sites.shape, self.n) / scale

    def _without_fractions(self, demand: Array) -> tuple[Array, float]:
        """Scale a demand up to whole numbers, which the kernels take. Return the scale too."""
        if demand.dtype.kind != "f" or (demand == np.rint(demand)).all():
            return demand, 1.0
        if not (np.isfinite(demand).all() and demand.min() >= 0):
            raise ValueError("demand must be finite and at least 0; has a wrapper normalised it?")
        if self.family not in (NEAREST, CLASSIC):
            raise ValueError("demand must hold whole numbers, as this service cost is not linear")
        scale = 2.0**52 / float(demand.max())  # This keeps every digit that a float has.
        return np.rint(demand.astype(np.float64) * scale), scale

    def same_as(self, other: "Problem") -> bool:
        """Tell whether an agent made for this problem plays `other` just as well."""
        return self is other or (
            self.same_but_for_map(other)
            and np.array_equal(self.metric._matrix, other.metric._matrix)
        )

    def same_but_for_map(self, other: "Problem") -> bool:
        def facts(p: Problem) -> tuple[object, ...]:
            return p.name, p.n, p.k, p.move_cost, p.family, p.capacity, p.threshold

        return facts(self) == facts(other) and np.array_equal(self.weights, other.weights)

    def costs(self, requests: int = 0) -> Costs:
        """Return the costs for the kernels, valid for up to `requests` requests on one node."""
        if self.sigma is not None:
            self.sigma.extend(requests)
        table = _NO_TABLE if self.sigma is None else self.sigma.values
        return Costs(self.family, self.metric._matrix, self.weights, self.capacity, table)

    def costs_for(self, demand: Ints) -> Costs:
        """Return the costs for the kernels, valid for this demand, or for each row of a batch."""
        return self.costs(0 if self.sigma is None else int(demand.max(initial=0)))


def priced_moves(
    problem: Problem, facilities: Ints, demand: Ints, steps: Iterable[Sequence[int]]
) -> list[Move]:
    """Return the gain and the price of each (facility, destination), if they are made in order."""
    costs = problem.costs_for(demand)
    sites = facilities.copy()
    moves = []
    for facility, destination in steps:
        source = int(sites[facility])
        before = service_cost(costs, sites, demand)
        sites[facility] = destination
        gain = before - service_cost(costs, sites, demand)
        price = problem.move_cost * distance(costs, source, destination)
        moves.append(Move(int(facility), source, int(destination), gain, price))
    return moves
