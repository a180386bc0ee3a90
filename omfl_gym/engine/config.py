"""`EnvConfig`, which holds all that an engine is built from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Ints, Observation
from omfl_gym.legacy import open_old_pickles
from omfl_gym.opponents.base import Opponent
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapPool
from omfl_gym.requests.draw import EXTERNAL, DrawSettings
from omfl_gym.requests.generators import Generator, Uniform, Zipf
from omfl_gym.requests.logged import Rows

END = -1  # in place of a node: the episode has no further request


@dataclass(frozen=True)
class ExternalRequests:
    """An internal source of requests, which the engine's owner supplies.

    `choose(lanes, observations)` gets the lanes that have closed their round, and read-only
    observations of all lanes. It returns a node or END for each of `lanes`. Without `choose` the
    owner writes the requests into the engine before they are revealed.
    """

    choose: Callable[[Ints, Observation], Ints] | None = None


RequestFunction = Callable[[np.random.Generator], Any]
Source = Generator | Opponent | ExternalRequests | RequestFunction


@dataclass(frozen=True)
class EnvConfig:
    """The checked arguments of an environment."""

    problem: Problem  # with a map pool, on the pool's first map
    requests: Source
    horizon: int
    reward: str = "cost"
    map_pool: MapPool | None = None  # if each episode draws its map
    rows: Rows | None = None  # if the requests are a log's
    view: str | None = None  # the view that a comparison or a training run uses

    @property
    def reacts(self) -> bool:
        """Whether the requests may depend on what the player does."""
        return isinstance(self.requests, Opponent | ExternalRequests)

    def draw_settings(self, problem: Problem) -> DrawSettings:
        """Return what the compiled step needs to draw the requests on the map of `problem`."""
        if isinstance(self.requests, Generator):
            return self.requests._settings(problem.metric)
        return DrawSettings(EXTERNAL, problem.n)

    def known_length(self, user: str) -> int:
        """Return the horizon. If there is none, raise an error that names `user` as needing it."""
        if self.horizon == checks.MAX_REQUESTS:
            raise ValueError(f"{user} must know how many requests an episode has; give a horizon")
        return self.horizon

    def zipf_exponent(self) -> float:
        """Return the exponent of the demand, which `best_online` needs; 0 if it is uniform."""
        source = self.requests
        if type(source) is Zipf:
            return checks.number("exponent", source.exponent)
        if type(source) is not Uniform:
            raise ValueError(
                "best-online needs requests='zipf' or 'uniform'; under any other demand, the "
                "counts so far do not give the chances of the next request"
            )
        return 0.0

    def on_map(self, seed: int) -> "EnvConfig":
        """Return this config, fixed to one map of the map pool."""
        assert self.map_pool is not None
        return replace(self, problem=self.map_pool.problem(seed), map_pool=None)


open_old_pickles(__name__)
