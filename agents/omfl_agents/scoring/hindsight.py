"""The optimum of one sequence, or of one demand, with no agent beside it."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omfl_agents.experiment.episodes import TimedMove
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.progress import bar, waiting
from omfl_gym import checks
from omfl_gym.arrays import Floats, Ints
from omfl_gym.optimum.curves import Curve, offline_curve, solved_curve, spread_times
from omfl_gym.optimum.solver import Solver
from omfl_gym.problem.description import Problem, priced_moves
from omfl_gym.problem.moves import Move

_MOST_UNITS = 1e15  # of demand, so that whole numbers stay exact as floats

ShowSites = Callable[[list[int]], None]  # is told the best sites before OPT is sought


class Hindsight(NamedTuple):
    """S* and OPT of one sequence at each checkpoint, and the solutions at the end."""

    service: Curve
    offline: Curve
    sites: list[int]  # where S* stands at the end
    moves: list[TimedMove] | None  # OPT's relocation at the end; M-OMFL has no single one

    @property
    def exact(self) -> bool:
        return self.service.exact and self.offline.exact


def solve_in_hindsight(
    split: TrainTestSplit, seed: int, checkpoints: int, time_limit: float, show_sites: ShowSites
) -> Hindsight:
    """Solve one test episode for S* and then for OPT, within one time limit."""
    started = time.monotonic()
    episode = split.test(1, seed)
    problem = episode.problems[0]
    if episode.reacts:
        raise ValueError("an opponent's requests depend on the player; use omfl compare")
    with waiting("Drawing the requests"):
        (requests,) = episode.sequences
    limit = checks.number("time_limit", time_limit)
    times = spread_times(len(requests), checkpoints)
    with bar("Solving for the best sites", len(times), show=True) as advance:
        service, sites = solved_curve(problem, 0, requests, times, limit / 2, advance)
    show_sites(sites)
    left = max(limit - (time.monotonic() - started), 0)
    with bar("Solving for the optimum", len(times), show=True) as advance:
        if problem.threshold is not None:
            offline = offline_curve(problem, requests, times, left, advance)
            return Hindsight(service, offline, sites, None)
        offline, ends = solved_curve(problem, problem.move_cost, requests, times, left, advance)
    moves = _relocation(problem, np.bincount(requests, minlength=problem.n), ends)
    return Hindsight(service, offline, sites, [(len(requests), move) for move in moves])


def solve_for_demand(
    problem: Problem, demand: Floats, time_limit: float, show_sites: ShowSites
) -> Hindsight:
    """Solve for weights on the nodes, which may be fractions or more than an episode holds."""
    started = time.monotonic()
    limit = checks.number("time_limit", time_limit)
    if not 0 < demand.sum() <= _MOST_UNITS:
        raise ValueError(f"the weights add up to {demand.sum():g}, not to between 0 and 1e15")
    scale = 1.0  # the solver counts whole requests, so fractions are counted in smaller units
    while 10 * scale * demand.sum() <= _MOST_UNITS and not _are_whole(scale * demand):
        scale *= 10
    units = np.rint(scale * demand).astype(np.int64)
    times = np.array([np.ceil(demand.sum())], int)

    def solve(title: str, price: float, seconds: float) -> tuple[Curve, list[int]]:
        with bar(title, None, show=True):
            best = Solver(problem, scale * price).solve(units, seconds)
        upper, lower = np.array([[best.value], [best.lower_bound]]) / scale
        return Curve(times, upper, lower), list(best.facilities or ())

    service, sites = solve("Solving for the best sites", 0, limit / 2)
    show_sites(sites)
    left = max(limit - (time.monotonic() - started), 0)
    offline, ends = solve("Solving for the optimum", problem.move_cost, left)
    moves = [move._replace(gain=move.gain / scale) for move in _relocation(problem, units, ends)]
    return Hindsight(service, offline, sites, [(int(times[0]), move) for move in moves])


def _are_whole(values: Floats) -> bool:
    return bool(np.allclose(values, np.rint(values), rtol=1e-13, atol=0))


def _relocation(problem: Problem, demand: Ints, ends: list[int]) -> list[Move]:
    """Return the moves that take each facility from its start to its entry of `ends`."""
    steps = [(facility, end) for facility, end in enumerate(ends) if end != problem.start[facility]]
    return priced_moves(problem, problem.start, demand, steps)
