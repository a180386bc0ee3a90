"""All that an engine is built from."""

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
from omfl_gym.requests.generators import Generator
from omfl_gym.requests.logged import Rows

END = -1  # in place of a node: the episode has no further request


@dataclass(frozen=True)
class ExternalRequests:
    """The source for requests that the engine's owner brings. It is internal.

    `choose(lanes, observations)` is told which lanes have closed their round, and is shown
    read-only observations of all lanes. It returns a node or END for each of the former. Without
    `choose` the owner writes the requests into the engine before they are revealed.
    """

    choose: Callable[[Ints, Observation], Ints] | None = None


RequestFunction = Callable[[np.random.Generator], Any]
Source = Generator | Opponent | ExternalRequests | RequestFunction


@dataclass(frozen=True)
class EnvConfig:
    problem: Problem  # with an atlas, on its first map
    requests: Source
    horizon: int
    reward: str = "cost"
    map_pool: MapPool | None = None  # if each episode draws its map
    rows: Rows | None = None  # if the requests are a log's
    view: str | None = None  # the one that a comparison or a training was asked for

    @property
    def reacts(self) -> bool:
        """Whether the requests may depend on what the player does."""
        return isinstance(self.requests, Opponent | ExternalRequests)

    def draw_settings(self, problem: Problem) -> DrawSettings:
        """What the compiled step needs to draw the requests on that problem's map."""
        if isinstance(self.requests, Generator):
            return self.requests._settings(problem.metric)
        return DrawSettings(EXTERNAL, problem.n)

    def known_length(self, user: str) -> int:
        """The horizon. `user` names what needs it, should the requests bring their own end."""
        if self.horizon == checks.MAX_REQUESTS:
            raise ValueError(f"{user} must know how many requests an episode has; give a horizon")
        return self.horizon

    def on_map(self, seed: int) -> "EnvConfig":
        """Returns this setup, fixed to one of the atlas's maps."""
        assert self.map_pool is not None
        return replace(self, problem=self.map_pool.problem(seed), map_pool=None)


open_old_pickles(__name__)
