"""The optimum of one sequence by itself, with no agent beside it."""

import time
from typing import NamedTuple

from omfl_agents.experiment.experiment import Experiment
from omfl_agents.progress import bar, waiting
from omfl_gym import checks
from omfl_gym.optimum.curves import Curve, offline_curve, solved_curve, spread_times


class Hindsight(NamedTuple):
    service: Curve
    offline: Curve
    sites: list[int]  # where S* stands at the end
    # OPT's relocation at the end, as (t, facility, source, destination); M-OMFL has no single one.
    moves: list[tuple[int, int, int, int]] | None

    @property
    def exact(self) -> bool:
        return self.service.exact and self.offline.exact


def solve_in_hindsight(
    experiment: Experiment, seed: int, checkpoints: int, time_limit: float
) -> Hindsight:
    started, episode = time.monotonic(), experiment.test(1, seed)
    problem = episode.problems[0]
    if episode.reacts:
        raise ValueError("an opponent's requests depend on the player; use omfl compare")
    with waiting("Drawing the requests"):
        (requests,) = episode.sequences
    limit, times = checks.number("time_limit", time_limit), spread_times(len(requests), checkpoints)
    with bar("Solving for the optimum", 2 * len(times), show=True) as advance:
        service, sites = solved_curve(problem, 0, requests, times, limit / 2, advance)
        left = max(limit - (time.monotonic() - started), 0)
        if problem.threshold is not None:
            offline = offline_curve(problem, requests, times, left, advance)
            return Hindsight(service, offline, sites, None)
        offline, ends = solved_curve(problem, problem.move_cost, requests, times, left, advance)
    trips = enumerate(zip(problem.start.tolist(), ends, strict=True))
    moves = [(len(requests), facility, home, end) for facility, (home, end) in trips if home != end]
    return Hindsight(service, offline, sites, moves)
