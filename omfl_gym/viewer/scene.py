"""Watches one lane of an engine, and keeps what a picture of it needs."""

import numpy as np

from omfl_gym.engine.core import Engine
from omfl_gym.optimum.tracker import Tracker, is_trackable
from omfl_gym.problem.description import Problem


def brief(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


class Scene:
    """Call `update` after every reset and step."""

    def __init__(self, engine: Engine, lane: int) -> None:
        self.engine, self.lane = engine, lane
        self._episode: int | None = None
        self._take_up(engine.problem)

    def _take_up(self, problem: Problem) -> None:
        self.problem, self.facilities = problem, problem.start
        self.constrained = problem.threshold is not None
        # M-OMFL is about the threshold, so that takes the optimum's place.
        exact = is_trackable(problem)
        self.tracker = None if self.constrained else Tracker(problem, 1, estimate=not exact)
        self.names = ("cost", "optimum" if exact else "upper bound on the optimum")
        if self.constrained:
            self.names = ("service", "threshold")

    def update(self) -> None:
        lanes, lane = self.engine.lanes, self.engine.lanes.scalars[self.lane]
        self.t, episode = int(lane["t"]), int(lane["episode"])
        if episode != self._episode:
            self._begin(episode)
        now = lanes.facilities[self.lane].copy()
        closed = lane["moves_left"] == self.problem.k and not lane["ended"]  # then it was a repair
        for facility in np.flatnonzero(now != self.facilities).tolist():
            self.moves.append((self.t - closed, facility, self.facilities[facility], now[facility]))
        self.facilities, self.demand = now, lanes.demand[self.lane].copy()
        self.request, self.movement = int(lane["request"]), float(lane["movement"])
        self.service = float(lane["service"])
        if self.tracker is None:
            point = self.service, self.service + float(lane["slack"])
        else:
            requests, times = lanes.requests[self.lane : self.lane + 1], np.array([self.t])
            point = lane["cost"], self.tracker.catch_up(self.engine.rules.costs, requests, times)[0]
        self.curves[self.t - 1 :] = [point]

    def _begin(self, episode: int) -> None:
        if self.engine.problem is not self.problem:
            self._take_up(self.engine.problem)
        self._episode, self.facilities = episode, self.problem.start
        self.moves: list[tuple[int, int, int, int]] = []  # t, facility, source, destination
        self.curves: list[tuple[float, float]] = []  # the two `names`, at each t
        if self.tracker is not None:
            self.tracker.restart(np.arange(1))

    @property
    def caption(self) -> str:
        return f"t = {self.t}, service {brief(self.service)}, movement {brief(self.movement)}"
