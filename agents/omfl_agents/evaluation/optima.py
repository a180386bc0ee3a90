"""The optimum of every episode that was played, solved once for each distinct sequence."""

import numpy as np

from omfl_agents.evaluation.episodes import Episode
from omfl_agents.progress import bar
from omfl_gym.optimum.budget import deadline_after, share_time
from omfl_gym.optimum.curves import Curve, offline_curve, spread_times
from omfl_gym.optimum.tracker import is_trackable
from omfl_gym.problem.description import Problem

DEFAULT_CHECKPOINTS = 32
_MOST_SOLVES = 2048  # up to here a solver is asked at every t


def optima_for(
    problem: Problem,
    played: dict[str, list[Episode]],
    checkpoints: int | None,
    time_limit: float | None,
    progress: bool,
) -> dict[str, list[Curve]]:
    by_sequence: dict[bytes, list[Episode]] = {}
    for episodes in played.values():
        for episode in episodes:
            by_sequence.setdefault(episode.requests.tobytes(), []).append(episode)
    groups = list(by_sequence.values())
    lengths = [len(group[0].requests) for group in groups]
    if checkpoints is None and not is_trackable(problem) and sum(lengths) > _MOST_SOLVES:
        checkpoints = DEFAULT_CHECKPOINTS
    all_times = [spread_times(length, checkpoints) for length in lengths]

    with bar("Solving for the optimum", sum(map(len, all_times)), progress) as advance:

        def solve(i: int, seconds: float) -> Curve:
            group, times = groups[i], all_times[i]
            curve = offline_curve(problem, group[0].requests, times, seconds, advance)
            if not curve.exact:  # whatever an agent achieved is an upper bound too
                achieved = np.min([episode.cost[times - 1] for episode in group], axis=0)
                curve = curve._replace(upper=np.clip(achieved, curve.lower, curve.upper))
            return curve

        solved = share_time(len(groups), solve, lambda c: c.gap, deadline_after(time_limit))
    curves = dict(zip(by_sequence, solved, strict=True))
    return {
        name: [curves[episode.requests.tobytes()] for episode in episodes]
        for name, episodes in played.items()
    }
