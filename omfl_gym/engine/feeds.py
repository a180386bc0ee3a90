"""Requests that come from Python and not from a compiled generator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, Protocol

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Ints, Observation
from omfl_gym.engine.config import END, EnvConfig, ExternalRequests, RequestFunction, Source
from omfl_gym.engine.state import Lanes
from omfl_gym.legacy import open_old_pickles
from omfl_gym.opponents.base import Opponent
from omfl_gym.problem.description import Problem
from omfl_gym.requests.generators import Generator


class EngineToFeed(Protocol):
    """What a feed needs of the engine that it supplies."""

    config: EnvConfig
    lanes: Lanes

    def episode_rng(self, lane: int) -> np.random.Generator: ...
    def problem_of(self, lane: int) -> Problem: ...
    def make_room(self, length: int) -> None: ...
    def observe(self, lane: int) -> Observation: ...
    def observe_in_place(self) -> Observation: ...
    def push(self, lanes: Ints, nodes: Sequence[int] | Ints) -> None: ...


class Feed(ABC):
    """A supplier of requests, which the engine calls between two rounds."""

    @abstractmethod
    def supply(self, engine: EngineToFeed) -> None:
        """Give each waiting lane its next request, or its end."""

    def info(self, lane: int) -> dict[str, Any]:
        return {}


def make_feed(source: Source, lanes: int) -> Feed | None:
    """Return the source's feed, or None if the engine draws the requests or its owner sets them."""
    if isinstance(source, Generator):
        return None
    if isinstance(source, ExternalRequests):
        return None if source.choose is None else ExternalFeed(source.choose)
    return OpponentFeed(source, lanes) if isinstance(source, Opponent) else FunctionFeed(source)


def due_lanes(engine: EngineToFeed) -> Ints:
    """Return the lanes that wait for a request and have not reached their episode's length."""
    scalars = engine.lanes.scalars
    return np.flatnonzero(scalars["waiting"] & (scalars["t"] < scalars["length"]))


class FunctionFeed(Feed):
    """A feed that calls a user's `f(rng)` for each episode's whole list of requests."""

    def __init__(self, function: RequestFunction) -> None:
        self.function = function

    def supply(self, engine: EngineToFeed) -> None:
        scalars = engine.lanes.scalars
        for lane in np.flatnonzero(scalars["waiting"] & (scalars["t"] == 0)).tolist():
            drawn = self.function(engine.episode_rng(lane))
            requests = checks.nodes("requests(rng)", drawn, engine.config.problem.n)[
                : engine.config.horizon
            ]
            engine.make_room(len(requests))
            engine.lanes.requests[lane, : len(requests)] = requests
            scalars["length"][lane] = len(requests)


class ExternalFeed(Feed):
    """A feed that gets the next requests of all waiting lanes in one call of `choose`."""

    def __init__(self, choose: Callable[[Ints, Observation], Ints]) -> None:
        self.choose = choose

    def supply(self, engine: EngineToFeed) -> None:
        due = due_lanes(engine)
        scalars = engine.lanes.scalars
        if len(due) == 0:
            return
        nodes = self.choose(due, engine.observe_in_place())
        if (ends := nodes == END).any():
            scalars["length"][due[ends]] = scalars["t"][due[ends]]
        engine.push(due[~ends], nodes[~ends])


class OpponentFeed(Feed):
    """A feed that calls each lane's own copy of an opponent, once the player closes the round."""

    def __init__(self, opponent: Opponent, lanes: int) -> None:
        self.opponents = [deepcopy(opponent) for _ in range(lanes)]

    def supply(self, engine: EngineToFeed) -> None:
        scalars = engine.lanes.scalars
        last = engine.config.problem.n - 1
        chosen = {}
        for lane in due_lanes(engine).tolist():
            opponent = self.opponents[lane]
            t = scalars["t"][lane]
            if t == 0:
                opponent.reset(engine.problem_of(lane), engine.episode_rng(lane))
            node = opponent.request(engine.observe(lane))
            if node is None and t > 0:
                scalars["length"][lane] = t
            else:
                chosen[lane] = checks.whole("requests: the opponent's node", node, 0, last)
        engine.push(np.fromiter(chosen, np.int64), list(chosen.values()))

    def info(self, lane: int) -> dict[str, Any]:
        return self.opponents[lane].info()


open_old_pickles(__name__)
