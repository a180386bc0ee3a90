"""What to move now: an agent's answer to the requests that count, checked and sorted."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from omfl_agents.advice.period import Period
from omfl_agents.advice.steps import Demand, paying_steps, refined
from omfl_agents.controller import Controller
from omfl_gym.arrays import Floats, Ints
from omfl_gym.envs.access import config_of
from omfl_gym.problem.costs import service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import Move
from omfl_gym.problem.positions import OnMap
from omfl_gym.requests.logged import positions_on, rows_of

DEFAULT_AGENT = "replan"  # docs/results.md has the measurement that chose it
_CAUTION = 2  # As `replan` does, the swap search wants a move to save twice its price.


def sites_for(depots: int) -> int:
    """Return among how many of the log's places that many depots choose."""
    return min(max(30 * depots, 50), 3000)


class Advice(NamedTuple):
    """The moves to make, in order, and what they were judged on."""

    agent: str
    problem: Problem
    period: Period
    steps: list[list[Move]]  # each is one move, or a few that pay only together
    service_before: float
    lengths: tuple[Floats, Floats] | None  # of each request, before and after; None in G-OMFL

    @property
    def moves(self) -> list[Move]:
        return [move for step in self.steps for move in step]

    @property
    def requests(self) -> int:
        return self.period.end - self.period.first

    @property
    def service_after(self) -> float:
        if self.lengths is not None:
            return float(self.lengths[1].sum())
        return self.service_before - sum(move.gain for move in self.moves)

    def payback(self, gain: float, price: float) -> tuple[float | None, float | None]:
        """Return after how many requests and days a gain makes up for a price, if ever."""
        if gain <= 0:
            return None, None
        days = self.period.days
        return price / gain * self.requests, None if days is None else price / gain * days


def advise(agent: str, env_id: str, env_kwargs: dict[str, Any], period: Period) -> Advice:
    """Advise on a period of the log whose requests are in `env_kwargs`.

    The agent starts among all of that period's requests but the last, and is told that one.
    """
    requests = env_kwargs["requests"][period.first : period.end]
    arguments: dict[str, Any] = env_kwargs | {"requests": requests}
    env = gym.make(env_id, **arguments)
    problem = config_of(env).problem
    moves = Controller(agent, env, requests[:-1]).tell(requests[-1])
    if problem.name == "G-OMFL":  # Its costs are no distances, so the map has the true ones.
        counts = np.bincount(requests, minlength=problem.n)
        before = service_cost(problem.costs_for(counts), problem.start, counts)
        pays = sum(move.gain - move.price for move in moves) > 0
        return Advice(agent, problem, period, [[move] for move in moves if pays], before, None)

    positions = positions_on(problem, rows_of(env_kwargs["requests"])) or OnMap(
        problem.metric, np.array(env_kwargs["requests"]), problem.metric, np.arange(problem.n)
    )
    places = positions.places[period.first : period.end]
    demand = Demand(positions, *np.unique(places, return_counts=True))
    plan = sites_after(problem, moves)
    # In M-OMFL service has no price, so every move that improves it is kept.
    price = problem.move_cost if problem.threshold is None else 0
    if agent == DEFAULT_AGENT and problem.threshold is None and not problem.separable:
        plan = refined(problem, demand, plan, _CAUTION * price)
    steps = paying_steps(problem, demand, plan, price)
    plan = sites_after(problem, [move for step in steps for move in step])
    lengths = demand.lengths(problem.start), demand.lengths(plan)
    return Advice(agent, problem, period, steps, float(lengths[0].sum()), lengths)


def sites_after(problem: Problem, moves: list[Move]) -> Ints:
    sites = problem.start.copy()
    for move in moves:
        sites[move.facility] = move.destination
    return sites
