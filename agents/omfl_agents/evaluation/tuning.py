"""Searches a baseline's two parameters, on episodes of its own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from omfl_agents import seeds
from omfl_agents.agent import Agent
from omfl_agents.baselines.dga import DGA
from omfl_agents.baselines.lookahead import Lookahead
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.evaluation.episodes import mean_costs, practice_episodes
from omfl_agents.progress import bar
from omfl_agents.setups import for_practice
from omfl_gym.engine.core import Engine
from omfl_gym.engine.setup import Setup

_MOST_EPISODES = 128
_WORK = 128 * 256 * 20  # episodes times requests times nodes, for one candidate

Point = tuple[int, int]


def tune_dga(setup: Setup, progress: bool = False) -> Agent:
    problem = setup.problem
    if problem.threshold is None:
        alphas = [1.0, *(1 + 2.0**power for power in range(-9, 2))]
        betas = [0.0, *(problem.typical_price * 2 ** (step / 2) for step in range(-10, 15))]
        starts = [(0, column) for column in range(1, len(betas), 4)] + [(5, 9), (8, 5)]
    else:  # a looser threshold than the problem's would break the constraint
        alpha, beta = problem.threshold
        alphas = sorted({alpha, (1 + alpha) / 2, 1.0}, reverse=True)
        betas = sorted({beta * share for share in (1, 0.9, 0.75, 0.5, 0.25)}, reverse=True)
        starts = [(0, column) for column in range(len(betas))]
    # On large maps the search makes do with a bound on S*, where the constraint allows that.
    exact = problem.threshold is not None
    row, column = _search(
        "Tuning DGA",
        setup,
        lambda row, column: DGA(problem, alphas[row], betas[column], exact),
        (len(alphas), len(betas)),
        starts,
        progress,
    )
    return DGA(problem, alphas[row], betas[column])


def tune_rent_or_buy(setup: Setup, progress: bool = False) -> Agent:
    problem = setup.problem
    factors = [0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0]
    margins = [0.0, *(problem.typical_price * 2 ** (step / 2) for step in range(-12, 15))]
    if problem.metric.is_uniform:  # every move has the same price, so one parameter says it all
        factors = [0.0]
    row, column = _search(
        "Tuning rent-or-buy",
        setup,
        lambda row, column: RentOrBuy(problem, factors[row], margins[column]),
        (len(factors), len(margins)),
        [(min(4, len(factors) - 1), column) for column in range(1, len(margins), 4)]
        + [(row, 0) for row in range(6, len(factors), 2)],
        progress,
    )
    return RentOrBuy(problem, factors[row], margins[column])


def tune_lookahead(setup: Setup, progress: bool = False) -> Agent:
    """Its futures are played by tuned rent-or-buy. It is slow, so it gets fewer episodes."""
    rule = tune_rent_or_buy(setup, progress).settings
    depths, memories = [15, 63, 255], [32, 128]

    def build(row: int, column: int) -> Agent:
        return Lookahead(setup.problem, depth=depths[row], memory=memories[column], **rule)

    return build(*_search("Tuning lookahead", setup, build, (3, 2), [(1, 1)], progress, 0.5))


def _search(
    title: str,
    setup: Setup,
    build: Callable[[int, int], Agent],
    shape: Point,
    starts: list[Point],
    progress: bool,
    effort: float = 1,
) -> Point:
    """From the best of `starts`, walk the grid downhill, in strides of two and then of one."""
    practice, requests = for_practice(setup), int(effort * _WORK / setup.problem.n)
    with bar(title, min(len(starts) + 24, math.prod(shape)), progress) as advance:
        episodes = practice_episodes(setup, practice, _MOST_EPISODES, requests)
        engine = Engine(replace(practice, reward="cost"), episodes)

        @cache
        def score(point: Point) -> float:
            advance(1)
            episode_seeds = [seeds.TUNING + episode for episode in range(episodes)]
            outcome = mean_costs(build(*point), engine, episode_seeds)
            return math.inf if outcome.repaired.any() else float(outcome.costs.mean())

        best = min(starts, key=score)
        for stride in (2, 1):
            while (step := min(_around(best, stride, shape), key=score)) != best:
                best = step
    return best


def _around(point: Point, stride: int, shape: Point) -> list[Point]:
    """The point itself first, so that a tie ends the walk."""
    offsets = [(a, b) for a in (0, -stride, stride) for b in (0, -stride, stride)]
    points = [(point[0] + a, point[1] + b) for a, b in offsets]
    return [(a, b) for a, b in points if 0 <= a < shape[0] and 0 <= b < shape[1]]
