"""The optimum of every episode that was played, solved once for each distinct sequence."""

from typing import NamedTuple

import numpy as np

from omfl_agents.experiment.episodes import Episode
from omfl_agents.progress import bar
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.optimum.budget import deadline_after, share_time
from omfl_gym.optimum.curves import Curve, offline_curve, spread_times
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.problem.description import Problem

DEFAULT_CHECKPOINTS = 32
_MOST_SOLVES = 2048  # up to here the solver runs at every t
_EARLY_GROWTH = 1.15  # from one early checkpoint to the next
_EARLY_SHARE = 1 / 4  # of an episode, at most


class Optima(NamedTuple):
    curves: dict[str, list[Curve]]  # by agent, for each episode
    checkpoints: int | None  # the evenly spaced t that regret looks at; None for all
    ran_out: bool  # whether some solve was stopped by the time limit


def optima_for(
    problems: list[Problem],
    played: dict[str, list[Episode]],
    checkpoints: int | None,
    time_limit: float | None,
    progress: bool,
) -> Optima:
    """Solve for the optimum of every played episode. `problems` is as for `score`."""

    def case_of(place: int, episode: Episode) -> tuple[Problem, bytes]:
        return problems[place % len(problems)], episode.requests.tobytes()

    by_case: dict[tuple[Problem, bytes], list[Episode]] = {}
    for episodes in played.values():
        for place, episode in enumerate(episodes):
            by_case.setdefault(case_of(place, episode), []).append(episode)
    cases = list(by_case)
    groups = list(by_case.values())
    problem = problems[0]
    lengths = [len(group[0].requests) for group in groups]
    if checkpoints is None and needs_solver(problem) and sum(lengths) > _MOST_SOLVES:
        checkpoints = DEFAULT_CHECKPOINTS
    if checkpoints is not None and checkpoints >= max(lengths):
        checkpoints = None
    # Where the optimum is followed request by request, skipping some t would save nothing.
    all_times = [
        _times(length, checkpoints if needs_solver(problem) else None) for length in lengths
    ]

    with bar("Solving for the optimum", sum(map(len, all_times)), progress) as advance:

        def solve(i: int, seconds: float) -> Curve:
            group = groups[i]
            times = all_times[i]
            curve = offline_curve(cases[i][0], group[0].requests, times, seconds, advance)
            if not curve.exact:  # whatever an agent achieved is an upper bound too
                achieved = np.min([episode.cost[times - 1] for episode in group], axis=0)
                curve = curve._replace(upper=np.clip(achieved, curve.lower, curve.upper))
            return curve

        solved = share_time(len(groups), solve, lambda c: c.gap, deadline_after(time_limit))
    curves = dict(zip(cases, solved, strict=True))
    by_agent = {
        name: [curves[case_of(*pair)] for pair in enumerate(episodes)]
        for name, episodes in played.items()
    }
    return Optima(by_agent, checkpoints, any(curve.ran_out for curve in solved))


def upper_bounds(
    cases: list[tuple[Problem, Array]], time_limit: float | None, progress: bool
) -> tuple[list[Floats], bool]:
    """Bound OPT_t from above at every t of each sequence, and tell if that is exact."""
    longest = max(len(requests) for _, requests in cases)
    at_every_t = not needs_solver(cases[0][0]) or longest <= _MOST_SOLVES
    checkpoints = None if at_every_t else DEFAULT_CHECKPOINTS
    times = [spread_times(len(requests), checkpoints) for _, requests in cases]
    with bar("Solving for the attacks' optimum", sum(map(len, times)), progress) as advance:
        curves: list[Curve] = share_time(
            len(cases),
            lambda i, seconds: offline_curve(*cases[i], times[i], seconds, advance),
            lambda curve: curve.gap,
            deadline_after(time_limit),
        )
    bounds = []
    for (problem, requests), curve in zip(cases, curves, strict=True):
        every_t = np.arange(1, len(requests) + 1)
        upper = curve.upper[np.searchsorted(curve.times, every_t)]  # OPT_t never falls
        if problem.threshold is None and not (at_every_t and curve.exact):
            upper = np.minimum(upper, IncrementalOptimum(problem, 1, estimate=True).curve(requests))
        bounds.append(upper)
    return bounds, at_every_t and all(curve.exact for curve in curves)


def _times(length: int, checkpoints: int | None) -> Ints:
    """Return the checkpoints, and denser ones early, where the ratio to a small optimum peaks."""
    even = spread_times(length, checkpoints)
    if len(even) == length:
        return even
    early = []
    t = 1
    while t <= _EARLY_SHARE * length and t * (_EARLY_GROWTH - 1) < even[0]:
        early.append(t)
        t = max(int(t * _EARLY_GROWTH), t + 1)
    return np.union1d(even, np.array(early, np.int64))


def at_checkpoints(curve: Curve, checkpoints: int | None) -> Curve:
    """Drop the times that were solved for the peak ratio alone, which would skew a mean over t."""
    if checkpoints is None:
        return curve
    kept = np.isin(curve.times, spread_times(int(curve.times[-1]), checkpoints))
    return Curve(curve.times[kept], curve.upper[kept], curve.lower[kept])


def are_exact(curves: dict[str, list[Curve]]) -> bool:
    return all(curve.exact for each in curves.values() for curve in each)


def widest_gap(curves: dict[str, list[Curve]]) -> float:
    """Return how far the optimum's bounds are apart at worst, as a share of the upper one."""
    return max(curve.gap for each in curves.values() for curve in each)
