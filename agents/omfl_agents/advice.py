"""What to move now: an agent's answer to the last of the requests that count."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from omfl_agents.controller import Controller
from omfl_agents.experiment.windows import Duration, Window
from omfl_gym import checks
from omfl_gym.arrays import Ints
from omfl_gym.envs.access import config_of
from omfl_gym.files.logs import Log
from omfl_gym.problem.costs import service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import Move
from omfl_gym.requests.logged import rows_of

DEFAULT_AGENT = "replan"  # docs/results.md has the measurement that chose it
_SECONDS_A_DAY = 86_400


class Advice(NamedTuple):
    """The moves to make, in order, and what they were judged on."""

    agent: str
    problem: Problem
    moves: list[Move]
    demand: Ints  # the requests that count, on each node
    days: float | None  # that those requests cover; None if the log has no dates
    service_before: float

    @property
    def service_after(self) -> float:
        return self.service_before - sum(move.gain for move in self.moves)

    def payback(self, gain: float, price: float) -> tuple[float | None, float | None]:
        """Return after how many requests and days a gain makes up for a price, if ever."""
        if gain <= 0:
            return None, None
        periods = price / gain
        return periods * int(self.demand.sum()), None if self.days is None else periods * self.days


def advise(
    agent: str,
    env_id: str,
    env_kwargs: dict[str, Any],
    requests: list[int],
    days: float | None = None,
) -> Advice:
    """Start the agent among all of `requests` but the last, and tell it that one."""
    arguments: dict[str, Any] = env_kwargs | {"requests": requests}
    env = gym.make(env_id, **arguments)
    problem = config_of(env).problem
    moves = Controller(agent, env, requests[:-1]).tell(requests[-1])
    demand = np.bincount(requests, minlength=problem.n)
    costs = problem.costs_for(demand)
    return Advice(agent, problem, moves, demand, days, service_cost(costs, problem.start, demand))


def latest(log: Log, last: Window | None) -> tuple[list[int], float | None]:
    """Return the requests of the log's last rows or last period, and the days that they cover."""
    if isinstance(last, Duration):
        since = last.clock[-1] - last.seconds
        first = int(np.searchsorted(last.clock, since, side="right"))
        seconds = last.clock[-1] - max(since, last.clock[0])
        return log.requests[first:], float(seconds) / _SECONDS_A_DAY or None
    first = 0
    if last is not None:
        checks.whole("--last", last, 1)
        rows = rows_of(log.requests)
        starts = (
            np.arange(len(log.requests)) if rows is None or rows.starts is None else rows.starts
        )
        first = int(starts[-last:][0])
    if log.seconds is None:
        return log.requests[first:], None
    seconds = log.seconds[-1] - log.seconds[max(first - 1, 0)]
    return log.requests[first:], float(seconds) / _SECONDS_A_DAY or None
