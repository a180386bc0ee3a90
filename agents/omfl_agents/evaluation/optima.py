"""The optimum of every episode that was played, solved once for each distinct sequence."""

import time

import numpy as np

from omfl_agents.evaluation.episodes import Episode
from omfl_agents.progress import bar
from omfl_gym.optimum.curves import Curve, offline_curve, spread_times
from omfl_gym.optimum.solver import deadline_after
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
    lengths = [len(group[0].requests) for group in by_sequence.values()]
    if checkpoints is None and not is_trackable(problem) and sum(lengths) > _MOST_SOLVES:
        checkpoints = DEFAULT_CHECKPOINTS
    all_times = [spread_times(length, checkpoints) for length in lengths]
    deadline = deadline_after(time_limit)

    curves: dict[bytes, Curve] = {}
    with bar("Solving for the optimum", sum(map(len, all_times)), progress) as advance:
        for (key, group), times in zip(by_sequence.items(), all_times, strict=True):
            seconds = max(deadline - time.monotonic(), 0) / (len(by_sequence) - len(curves))
            curve = offline_curve(problem, group[0].requests, times, seconds, advance)
            if not curve.exact:  # whatever an agent achieved is an upper bound too
                achieved = np.min([episode.cost[times - 1] for episode in group], axis=0)
                curve = curve._replace(upper=np.clip(achieved, curve.lower, curve.upper))
            curves[key] = curve
    return {
        name: [curves[episode.requests.tobytes()] for episode in episodes]
        for name, episodes in played.items()
    }
