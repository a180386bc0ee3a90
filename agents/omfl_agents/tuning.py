"""Tunes an agent on training episodes, by local descent on the grid of settings that it brings."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.per_map import agent_for
from omfl_agents.experiment.playing import mean_costs
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.legacy import open_old_pickles
from omfl_agents.progress import bar
from omfl_gym.arrays import Floats
from omfl_gym.engine.config import EnvConfig
from omfl_gym.opponents.base import Opponent
from omfl_gym.optimum.enumeration import table_of
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE

# Work is an estimate, in microseconds of an ordinary core. No clock is read, so that tuning gives
# the same result on every machine.
_BUDGET = 15_000_000
_MOST_EPISODES = 256
_FEWEST_EPISODES = 4
# The start of an episode favours other settings than the whole does. So the budget stretches this
# far for a few whole episodes, except in M-OMFL, where tuning gains little.
_STRETCHED_BUDGET = 60_000_000
_STRETCHED_EPISODES = 12
USUAL_CANDIDATES = 24  # about how many points the descent tries, beyond its starts

Point = tuple[int, ...]  # an index into each axis of a grid
Make = Callable[..., Agent]  # from a problem and settings


class Grid(NamedTuple):
    """The settings that tuning may try."""

    axes: Mapping[str, Sequence[Any]]  # the values of each setting, in order
    starts: Sequence[Point] = ()  # the descent begins at the best of these; by default the middle
    work: float = 1  # the agent's microseconds for one request
    budget_share: float = 1
    settings_from: Any = None  # another agent's class, whose tuned settings every point also gets
    while_searching: Mapping[str, Any] = {}  # settings that the result does not keep
    has_defaults: bool = True  # whether the agent can be made without settings

    @property
    def shape(self) -> Point:
        return tuple(map(len, self.axes.values()))

    @property
    def first_points(self) -> Sequence[Point]:
        return self.starts or [tuple(size // 2 for size in self.shape)]

    def settings(self, point: Point) -> dict[str, Any]:
        axes = zip(self.axes.items(), point, strict=True)
        return {name: values[index] for (name, values), index in axes}


def tune(agent_class: Any, split: TrainTestSplit, progress: bool = False) -> Agent:
    """Return the agent with the best settings of its grid, or with its defaults if those are best.

    The class has a `name`, a `grid` and a `factory`, as `baselines.base.Baseline` describes them.
    """
    grid: Grid = agent_class.grid(split)
    make = agent_class.factory(split)
    if agent_class not in split.tuned:
        split.tuned[agent_class] = _search(agent_class.name, make, grid, split, progress)
    settings, notes = split.tuned[agent_class]
    seen = split.training_data(Origin.TUNING)
    return agent_for(split.config, partial(_make_tuned, make, settings, seen, notes))


def _make_tuned(
    make: Make, settings: dict[str, Any], seen: TrainingData, notes: list[str], config: EnvConfig
) -> Agent:
    agent = make(config.problem, **settings)
    agent._seen = seen
    agent.notes += notes
    return agent


def _search(
    name: str, make: Make, grid: Grid, split: TrainTestSplit, progress: bool
) -> tuple[dict[str, Any], list[str]]:
    """Return the best settings, and the notes that a reader of the results needs."""
    fixed = {} if grid.settings_from is None else tune(grid.settings_from, split, progress).settings
    candidates = 1 + min(len(grid.first_points) + USUAL_CANDIDATES, math.prod(grid.shape))
    with bar(f"Tuning {name}", candidates, progress) as advance:
        work = candidates * (grid.work + _engine_work(split))
        requests = grid.budget_share * _BUDGET / work
        if split.problem.threshold is None:
            wanted = _STRETCHED_EPISODES * split.tuning_length
            requests = max(requests, min(wanted, _STRETCHED_BUDGET / work))
        episodes, cut = _episodes_within(split, int(requests))

        def costs_of(settings: dict[str, Any]) -> Floats:
            def on_map(config: EnvConfig) -> Agent:
                return make(config.problem, **settings, **grid.while_searching)

            outcome = mean_costs(agent_for(split.config, on_map), episodes)
            advance(1)
            return outcome.costs + (math.inf if outcome.repaired else 0)

        costs_of_point = cache(lambda point: costs_of(grid.settings(point) | fixed))
        point = descend(grid, lambda point: float(costs_of_point(point).mean()))
        found = costs_of_point(point)
        default = costs_of({}) if grid.has_defaults else None
    notes = []
    if cut is not None:
        notes.append(f"tuning's budget allowed only the first {cut:,} requests of an episode")
    wins = default is None or found.mean() + TOLERANCE * abs(found.mean()) < default.mean()
    if cut is not None and default is not None:  # so little data must not win by chance
        wins = wins and np.all(found <= default)
    return grid.settings(point) | fixed if wins else {}, notes


def rent_or_buy_work(problem: Problem) -> float:
    """Estimate the microseconds that rent-or-buy takes for one request."""
    return problem.n / (50 if problem.separable else 1000)


def _engine_work(split: TrainTestSplit) -> float:
    """Estimate the environment's own microseconds for one request."""
    problem = split.problem
    work = 0.1 + problem.n / 200
    if isinstance(split.config.requests, Opponent):
        work += 100 if split.never_varies else 20
    if problem.threshold is not None and needs_solver(problem):  # M-OMFL has to know S*
        work += 200 + problem.n**2 / 60
    elif problem.threshold is not None and not problem.separable:
        work += len(table_of(problem).sites) / 2000
    return work


def _episodes_within(split: TrainTestSplit, requests: int) -> tuple[Episodes, int | None]:
    """Return episodes with about that many requests, and their length if they were cut short."""
    length = split.tuning_length
    fewest = 1 if split.tunes_on_one_episode else _FEWEST_EPISODES
    episodes = split.tuning(min(max(requests // length, fewest), _MOST_EPISODES))
    if requests >= fewest * length:
        return episodes, None
    cut = max(requests // fewest, 1)
    return episodes.cut_to(cut), cut


def descend(grid: Grid, cost: Callable[[Point], float], strides: Sequence[int] = (2, 1)) -> Point:
    """Go downhill from the best start, in each of the strides in turn."""
    best = min(grid.first_points, key=cost)
    for stride in strides if len(grid.axes) <= 2 else (1,):
        while (step := min(_neighbours(best, stride, grid.shape), key=cost)) != best:
            best = step
    return best


def _neighbours(point: Point, stride: int, shape: Point) -> list[Point]:
    """List the point itself first, so that a tie ends the descent, and then those around it.

    With more than two axes, only one setting changes at a time.
    """
    offsets = np.array(list(product((0, -stride, stride), repeat=len(shape))))
    if len(shape) > 2:
        offsets = offsets[np.count_nonzero(offsets, axis=1) <= 1]
    points = point + offsets
    return [tuple(each) for each in points[((points >= 0) & (points < shape)).all(axis=1)].tolist()]


open_old_pickles(__name__)
