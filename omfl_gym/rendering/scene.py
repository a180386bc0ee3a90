"""The state of an episode as a picture shows it, and that picture in plain text."""

import math
from collections.abc import Sequence

import numpy as np

from omfl_gym.arrays import Array
from omfl_gym.engine.engine import Engine
from omfl_gym.engine.recorder import MoveRecord, Replay
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.methods import has_cheap_optimum
from omfl_gym.problem.description import Problem

_MOST_ROWS = 24
_BAR_WIDTH = 30


def brief(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


class Scene:
    """An episode's state and curves, replayed from the first request as far as `advance` says."""

    def __init__(self, problem: Problem, requests: Array) -> None:
        self.problem = problem
        self.replay = Replay(problem, requests)
        self.all_moves: Sequence[MoveRecord] = []
        self.curves: list[tuple[float, float]] = []  # the two `names`, at each t
        self.optimum_so_far = None
        self.names = ("service", "threshold")  # M-OMFL's chart shows these, and not the optimum.
        if problem.threshold is None:
            exact = has_cheap_optimum(problem)
            self.optimum_so_far = IncrementalOptimum(problem, 1, estimate=not exact)
            self.optimum_so_far.restart(np.arange(1))
            self.names = ("cost", "optimum" if exact else "upper bound on the optimum")
        self.read(self.replay.engine, 0)

    def advance(self, requests: Array, moves: Sequence[MoveRecord], t: int) -> None:
        """Replay through the moves of round t. The record may have grown since the last call."""
        self.replay.requests = requests
        self.replay.moves.extend(moves[len(self.all_moves) :])
        self.all_moves = list(moves)
        for _ in self.replay.play_to(t):
            self.read(self.replay.engine, 0)

    def read(self, engine: Engine, lane: int) -> None:
        """Copy the latest state from the engine's lane, and set the curves' point at its t."""
        lanes = engine.lanes
        scalars = lanes.scalars[lane]
        self.t = int(scalars["t"])
        self.request = int(scalars["request"])
        self.service = float(scalars["service"])
        self.movement = float(scalars["movement"])
        self.facilities = lanes.facilities[lane].copy()
        self.demand = lanes.demand[lane].copy()
        if self.optimum_so_far is None:
            point = self.service, self.service + float(scalars["slack"])
        else:
            costs = self.replay.engine.params.costs
            requests = lanes.requests[lane : lane + 1]
            optimum = self.optimum_so_far.catch_up(costs, None, requests, np.array([self.t]))[0]
            point = scalars["cost"], optimum
        self.curves[self.t - 1 :] = [point]

    @property
    def moves(self) -> list[MoveRecord]:
        """The moves that have been made so far."""
        return [move for move in self.all_moves if move[0] <= self.t]

    @property
    def caption(self) -> str:
        return f"t = {self.t}, service {brief(self.service)}, movement {brief(self.movement)}"


def as_text(scene: Scene) -> str:
    """Return a bar of demand for each node, or on a large map for the nodes that matter most."""
    metric = scene.problem.metric
    held = np.bincount(scene.facilities, minlength=metric.n)
    latest = np.arange(metric.n) == scene.request
    shown = np.sort(np.lexsort((-scene.demand, held == 0, ~latest))[:_MOST_ROWS])
    width = max(len(metric.names[node]) for node in shown)
    values = zip(scene.names, scene.curves[-1], strict=True)
    lines = [scene.caption, ", ".join(f"{name} {brief(value)}" for name, value in values)]
    fullest = max(scene.demand.max(), _BAR_WIDTH)
    for node in shown:
        bar = "#" * math.ceil(scene.demand[node] * _BAR_WIDTH / fullest)
        marks = []
        if held[node]:
            marks.append("1 facility" if held[node] == 1 else f"{held[node]} facilities")
        if latest[node]:
            marks.append("latest request")
        row = f"{metric.names[node]:>{width}} {scene.demand[node]:5} {bar:<{_BAR_WIDTH}}"
        lines.append(f"{row} {', '.join(marks)}".rstrip())
    if metric.n > _MOST_ROWS:
        lines.append(f"and {metric.n - _MOST_ROWS:,} more nodes")
    return "\n".join(lines) + "\n"
