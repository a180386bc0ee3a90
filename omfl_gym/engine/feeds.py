"""Requests that come from Python and not from a compiled generator."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from omfl_gym import checks
from omfl_gym.engine.setup import RequestFunction

if TYPE_CHECKING:
    from omfl_gym.engine.core import Engine


class Feed(Protocol):
    def supply(self, engine: "Engine") -> None:
        """Give each waiting lane its next request, or its end."""


class FunctionFeed:
    """Calls a user's `f(rng)` for each episode's whole list."""

    def __init__(self, function: RequestFunction) -> None:
        self.function = function

    def supply(self, engine: "Engine") -> None:
        scalars = engine.lanes.scalars
        for lane in np.flatnonzero(scalars["waiting"] & (scalars["t"] == 0)).tolist():
            drawn = self.function(engine.episode_rng(lane))
            requests = checks.nodes("requests(rng)", drawn, engine.problem.n)[
                : engine.setup.horizon
            ]
            engine.make_room(len(requests))
            engine.lanes.requests[lane, : len(requests)] = requests
            scalars["length"][lane] = len(requests)
