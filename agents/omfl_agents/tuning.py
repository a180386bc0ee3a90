"""Searches a baseline's settings, on the experiment's practice episodes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_agents.baselines.dga import DGA
from omfl_agents.baselines.forecast import ALL_NEIGHBOURS, Forecast
from omfl_agents.baselines.lookahead import Lookahead
from omfl_agents.baselines.neighbour_forecast import (
    NeighbourForecast,
    fit_forecast,
    lookahead_of,
    require_forecastable,
)
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.baselines.replan import Replan
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.per_map import agent_for
from omfl_agents.experiment.playing import mean_costs
from omfl_agents.experiment.split import MAPS_TO_CHOOSE_ON, TrainTestSplit
from omfl_agents.legacy import open_old_pickles
from omfl_agents.progress import bar
from omfl_gym.arrays import Floats
from omfl_gym.engine.config import EnvConfig
from omfl_gym.opponents import Opponent
from omfl_gym.optimum.enumeration import table_of
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE

# Work is an estimate, in microseconds of an ordinary core. No clock is read, so that tuning gives
# the same result on every machine.
_BUDGET = 15_000_000
_MOST_EPISODES = 256
_FEWEST_EPISODES = 4
_WALK = 24  # about how many candidates the walk tries


Point = tuple[int, ...]  # a place on each axis
Kind = Callable[..., Agent]  # from a problem and settings


class _Grid(NamedTuple):
    name: str
    kind: Kind
    axes: Mapping[str, Sequence[float]]  # the values of each setting
    starts: list[Point]
    work: float  # of the agent itself, for a request
    share: float = 1  # of the budget
    fixed: Mapping[str, Any] = {}  # settings that every point has
    while_searching: Mapping[str, Any] = {}  # settings that the result does not keep

    @property
    def shape(self) -> Point:
        return tuple(map(len, self.axes.values()))

    def settings(self, point: Point) -> dict[str, Any]:
        axes = zip(self.axes.items(), point, strict=True)
        return {name: values[place] for (name, values), place in axes} | dict(self.fixed)


def tune_dga(split: TrainTestSplit, progress: bool = False) -> Agent:
    problem = split.problem
    if problem.threshold is None:
        alphas = [1.0, *(1 + 2.0**power for power in range(-9, 2))]
        betas = [0.0, *(problem.typical_price * 2 ** (step / 2) for step in range(-10, 15))]
        starts: list[Point] = [(0, column) for column in range(1, len(betas), 4)]
        starts += [(5, 9), (8, 5)]
    else:  # a looser threshold than the problem's would break the constraint
        alpha, beta = problem.threshold
        alphas = sorted({alpha, (1 + alpha) / 2, 1.0}, reverse=True)
        betas = sorted({beta * share for share in (1, 0.9, 0.75, 0.5, 0.25)}, reverse=True)
        starts = [(0, column) for column in range(len(betas))]
    # On large maps the search makes do with a bound on S*, where the constraint allows that.
    exact = problem.threshold is not None
    grid = _Grid(
        "DGA",
        DGA,
        {"alpha": alphas, "beta": betas},
        starts,
        0 if not needs_solver(problem) else problem.n**2 / 4000,
        0.1 if exact else 1,  # moving before it must seldom helps
        while_searching={"exact": exact},
    )
    return _tuned(split, grid, progress)


def tune_rent_or_buy(split: TrainTestSplit, progress: bool = False) -> Agent:
    problem = split.problem
    factors = [0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0]
    margins = [0.0, *(problem.typical_price * 2 ** (step / 2) for step in range(-12, 15))]
    if problem.metric.is_uniform:  # every move has the same price, so one parameter says it all
        factors = [0.0]
    grid = _Grid(
        "rent-or-buy",
        RentOrBuy,
        {"factor": factors, "margin": margins},
        [
            *((min(4, len(factors) - 1), column) for column in range(1, len(margins), 4)),
            *((row, 0) for row in range(6, len(factors), 2)),
        ],
        problem.n / 50,
    )
    return _tuned(split, grid, progress)


def tune_replan(split: TrainTestSplit, progress: bool = False) -> Agent:
    problem = split.problem
    factors = [1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0, 64.0]
    if problem.separable:
        work = problem.n / 50
    elif not needs_solver(problem):
        work = len(table_of(problem).sites) / 400
    else:  # it looks for a single move at every request, and for a plan ever more rarely
        plans = 50 * math.log1p(split.tuning_length / 16) / split.tuning_length
        work = problem.n**2 * (1 + 6 * problem.k * min(plans, 1)) / 3000
    grid = _Grid(
        "replan",
        Replan,
        {"factor": factors},
        [(2,), (6,), (10,)],
        work,
        1 if problem.threshold is None or not needs_solver(problem) else 0,
    )
    return _tuned(split, grid, progress)


def tune_lookahead(split: TrainTestSplit, progress: bool = False) -> Agent:
    """Its futures are played by tuned rent-or-buy."""
    problem = split.problem
    rule = tune_rent_or_buy(split, progress).settings
    grid = _Grid(
        "lookahead",
        Lookahead,
        {"depth": [15, 63, 255], "memory": [32, 128]},
        [(1, 1)],
        50 + (problem.n if problem.separable else problem.n**2) / 10,
        fixed=rule,
    )
    return _tuned(split, grid, progress)


def tune_forecast(split: TrainTestSplit, progress: bool = False) -> Agent:
    problem = split.problem
    ahead = lookahead_of(split)
    require_forecastable(problem)
    axes = {
        "weight": [0.0, *(ahead * 2.0**power for power in range(-4, 3))],
        "factor": [1.0, 1.25, 1.5, 2.0, 3.0, 4.0, 8.0, 16.0, 32.0],
        "threshold": [1.0, 1.25, 1.5, 2.0],
        "breadth": [0.05, 0.1, 0.2, 0.5, 1.0, ALL_NEIGHBOURS],
    }
    starts: list[Point] = [(4, 1, 1, 1), (4, 1, 1, 5), (2, 3, 1, 5), (0, 6, 1, 5)]
    if split.train_episodes_overlap:  # a narrow forecast would find the very window, and its future
        axes["breadth"] = [ALL_NEIGHBOURS]
        starts = [(*start[:3], 0) for start in starts]
    share = 1 if split.train_episodes_overlap else 0.25  # windows of a log differ more
    work = 6 + (problem.n / 10 if problem.separable else problem.n**2 / 200)
    grid = _Grid("forecast", _Forecaster(split), axes, starts, work, share)
    return _tuned(split, grid, progress)


class _Forecaster:
    """Makes `forecast` agents, which share the precedents of the latest maps."""

    def __init__(self, split: TrainTestSplit) -> None:
        self.split = split
        self.known: dict[Problem, NeighbourForecast] = {}

    def __call__(self, problem: Problem, **settings: Any) -> Agent:
        if problem not in self.known:
            if len(self.known) > MAPS_TO_CHOOSE_ON:
                self.known.clear()
            self.known[problem] = fit_forecast(self.split, problem)
        return Forecast(problem, self.known[problem], **settings)


def _tuned(split: TrainTestSplit, grid: _Grid, progress: bool) -> Agent:
    """The best of the grid, if it beats the defaults."""
    if grid.name not in split.tuned:
        split.tuned[grid.name] = _search(split, grid, progress)
    settings, notes = split.tuned[grid.name]
    make = partial(_made, grid.kind, settings, split.training_data(Origin.TUNING), notes)
    return agent_for(split.config, make)


def _made(
    kind: Kind, settings: dict[str, Any], seen: TrainingData, notes: list[str], config: EnvConfig
) -> Agent:
    agent = kind(config.problem, **settings)
    agent._seen = seen
    agent.notes += notes
    return agent


def _search(split: TrainTestSplit, grid: _Grid, progress: bool) -> tuple[dict[str, Any], list[str]]:
    """The settings, and what a reader should know of them."""
    candidates = 1 + min(len(grid.starts) + _WALK, math.prod(grid.shape))
    with bar(f"Tuning {grid.name}", candidates, progress) as advance:
        requests = grid.share * _BUDGET / candidates / (grid.work + _engine_work(split))
        episodes, cut = _within(split, int(requests))

        def costs_of(settings: dict[str, Any]) -> Floats:
            def make(config: EnvConfig) -> Agent:
                return grid.kind(config.problem, **settings, **grid.while_searching)

            outcome = mean_costs(agent_for(split.config, make), episodes)
            advance(1)
            return outcome.costs + (math.inf if outcome.repaired else 0)

        costs_of_point = cache(lambda point: costs_of(grid.settings(point)))
        point = _walk(grid, lambda point: float(costs_of_point(point).mean()))
        found = costs_of_point(point)
        default = costs_of({})
    wins = found.mean() + TOLERANCE * abs(found.mean()) < default.mean()
    notes = []
    if cut is not None:  # so little practice must not displace the defaults by chance
        wins &= np.all(found <= default)
        notes.append(f"tuning's budget allowed only the first {cut:,} requests of an episode")
    return grid.settings(point) if wins else {}, notes


def _engine_work(split: TrainTestSplit) -> float:
    problem = split.problem
    work = 0.1 + problem.n / 200
    if isinstance(split.config.requests, Opponent):
        work += 100 if split.never_varies else 20
    if problem.threshold is not None and not problem.separable:  # it has to know S*
        solving = 200 + problem.n**2 / 60
        work += len(table_of(problem).sites) / 2000 if not needs_solver(problem) else solving
    return work


def _within(split: TrainTestSplit, requests: int) -> tuple[Episodes, int | None]:
    """Episodes with about that many requests, and their length if they had to be cut short."""
    length = split.tuning_length
    fewest = 1 if split.tunes_on_one_episode else _FEWEST_EPISODES
    episodes = split.tuning(min(max(requests // length, fewest), _MOST_EPISODES))
    if requests >= fewest * length:
        return episodes, None
    cut = max(requests // fewest, 1)
    return episodes.cut_to(cut), cut


def _walk(grid: _Grid, score: Callable[[Point], float]) -> Point:
    """From the best of the starts, go downhill, in strides of two and then of one."""
    best = min(grid.starts, key=score)
    for stride in (2, 1) if len(grid.axes) <= 2 else (1,):
        while (step := min(_around(best, stride, grid.shape), key=score)) != best:
            best = step
    return best


def _around(point: Point, stride: int, shape: Point) -> list[Point]:
    """The point itself first, so that a tie ends the walk. Many axes change one at a time."""
    offsets = np.array(list(product((0, -stride, stride), repeat=len(shape))))
    if len(shape) > 2:
        offsets = offsets[np.count_nonzero(offsets, axis=1) <= 1]
    points = point + offsets
    return [tuple(each) for each in points[((points >= 0) & (points < shape)).all(axis=1)].tolist()]


open_old_pickles(__name__)
