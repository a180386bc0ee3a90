"""The fixed description of a game: all that an agent may know in advance."""

from dataclasses import dataclass

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.problem.costs import NEAREST, Costs
from omfl_gym.problem.metric import Metric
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
