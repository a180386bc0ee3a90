"""Plans for the demand so far plus a forecast, and moves once that pays on the real demand."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.agent import Agent, Origin
from omfl_agents.baselines.base import Baseline
from omfl_agents.baselines.neighbour_forecast import (
    NeighbourForecast,
    fit_forecast,
    forecast,
    lookahead_of,
)
from omfl_agents.baselines.scripts import filled_script, may_pay_after, paying_move, write_move
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import MAPS_TO_CHOOSE_ON, TrainTestSplit
from omfl_agents.legacy import open_old_pickles
from omfl_agents.tuning import Grid, Point
from omfl_gym import checks
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.compiled import kernel, subroutine
from omfl_gym.optimum.forecast_plan import plan_with_forecast
from omfl_gym.problem.actions import CLOSE, decode, encode
from omfl_gym.problem.costs import Costs, distance, is_separable, service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.surplus import EXTRA_ROWS, fill_table
from omfl_gym.problem.threshold import TOLERANCE

ALL_NEIGHBOURS = 64.0  # a breadth at which all neighbours weigh nearly alike


class _Policy(NamedTuple):
    """The agent's forecast and settings, in a form that compiled code takes."""

    neighbours: NeighbourForecast
    move_cost: float
    weight: float
    factor: float
    threshold: float
    breadth: float
    every: int = 1


class Forecast(Baseline):
    """A rule that plans for `demand + weight * forecast`, at `factor` times each move's price.

    It makes a move of that plan once the move's gain on the real demand exceeds `threshold` times
    its price. `breadth` says how many of the nearest neighbours a forecast rests on. It plans
    after every request, or to save time only at the multiples of `every`.
    """

    name = "forecast"
    summary = "plans for the demand plus a forecast from the training data"
    problems = ("OMFL", "G-OMFL")
    alternative = "lookahead-tuned"

    def __init__(
        self,
        problem: Problem,
        neighbours: NeighbourForecast,
        weight: float | None = None,
        factor: float = 1.25,
        threshold: float = 1.25,
        breadth: float | None = None,
        every: int = 1,
    ) -> None:
        super().__init__(problem)
        weight = neighbours.ahead / 2 if weight is None else weight
        if breadth is None:  # a log has too few separate episodes to tell one kind from another
            breadth = ALL_NEIGHBOURS if neighbours.overlap else 0.1
        given = {"weight": weight, "factor": factor, "threshold": threshold, "breadth": breadth}
        self.settings = {name: checks.number(name, value, 0, 1e6) for name, value in given.items()}
        self.policy = _Policy(
            neighbours,
            problem.move_cost,
            **self.settings,
            every=checks.whole("every", every, 1, checks.MAX_REQUESTS),
        )

    @classmethod
    def factory(cls, split: TrainTestSplit) -> Callable[..., Agent]:
        return _ForecastMaker(split)

    @staticmethod
    def grid(split: TrainTestSplit) -> Grid:
        problem = split.problem
        ahead = lookahead_of(split)
        axes = {
            "weight": [0.0, *(ahead * 2.0**power for power in range(-4, 3))],
            "factor": [1.0, 1.25, 1.5, 2.0, 3.0, 4.0, 8.0, 16.0, 32.0],
            "threshold": [1.0, 1.25, 1.5, 2.0],
            "breadth": [0.05, 0.1, 0.2, 0.5, 1.0, ALL_NEIGHBOURS],
        }
        starts: list[Point] = [(4, 1, 1, 1), (4, 1, 1, 5), (2, 3, 1, 5), (0, 6, 1, 5)]
        # On a log, the nearest neighbour of a tuning window would be that very window.
        if split.train_episodes_overlap:
            axes["breadth"] = [ALL_NEIGHBOURS]
            starts = [(*start[:3], 0) for start in starts]
        every = 1 if problem.separable or problem.n <= 100 else problem.n // 50
        return Grid(
            axes,
            starts,
            work=6
            + (problem.n / 10 if problem.separable else min(problem.n**2 / 200, problem.n) / every),
            budget_share=1 if split.train_episodes_overlap else 0.25,  # a log's windows differ more
            while_searching={"every": every},
        )

    def _costs(self, most_demand: int) -> Costs:
        return self.problem.costs(most_demand + int(self.policy.weight) + 1)

    def act(self, observations: Observation) -> Ints:
        demand = observations["demand"]
        state = observations["facilities"], demand, observations["moves_left"]
        return _act(self._costs(int(demand.max())), self.policy, *state)

    def scripts(self, episodes: Episodes) -> Iterable[Ints]:
        costs = self._costs(max(int(np.bincount(each).max()) for each in episodes.sequences))
        known = costs, self.policy, self.problem.start
        return (filled_script(_script, *known, requests) for requests in episodes.sequences)


class _ForecastMaker:
    """A factory of `forecast` agents, which fits the forecast only once for each recent map."""

    def __init__(self, split: TrainTestSplit) -> None:
        self.split = split
        self.known: dict[Problem, NeighbourForecast] = {}

    def __call__(self, problem: Problem, **settings: Any) -> Agent:
        if problem not in self.known:
            if len(self.known) > MAPS_TO_CHOOSE_ON:
                self.known.clear()
            self.known[problem] = fit_forecast(self.split, problem)
        agent = Forecast(problem, self.known[problem], **settings)
        agent._seen = self.split.training_data(Origin.TUNING)
        return agent


@kernel
def _act(costs: Costs, policy: _Policy, facilities: Ints, demand: Ints, moves_left: Ints) -> Ints:
    actions = np.zeros(len(demand), np.int64)
    for row in range(len(demand)):
        t = 0
        for count in demand[row]:
            t += count
        if moves_left[row] > 0 and t % policy.every == 0:
            actions[row] = _next_move(costs, policy, facilities[row], demand[row])
    return actions


@kernel
def _script(costs: Costs, policy: _Policy, start: Ints, requests: Array, script: Ints) -> int:
    """Fill `script` with as many of the moves as fit, and return how many there are."""
    facilities = start.copy()
    demand = np.zeros(len(costs.weights), np.int64)
    price = policy.threshold * policy.move_cost
    table = np.zeros((len(start) + EXTRA_ROWS, len(costs.distances)))
    fill_table(costs, facilities, demand, price, table)
    moves = 0
    for t in range(1, len(requests) + 1):
        request = int(requests[t - 1])
        demand[request] += 1
        if not may_pay_after(costs, facilities, request, table) or t % policy.every:
            continue
        for _ in range(len(start)):
            action = _next_move(costs, policy, facilities, demand)
            if action == CLOSE:
                break
            write_move(script, moves, t, action)
            facility, node = decode(action, len(demand))
            facilities[facility] = node
            moves += 1
            fill_table(costs, facilities, demand, price, table)
    return moves


@subroutine
def _next_move(costs: Costs, policy: _Policy, facilities: Ints, demand: Ints) -> int:
    """Return the plan's move that pays best, or CLOSE if none pays."""
    service = service_cost(costs, facilities, demand)
    price = policy.threshold * policy.move_cost
    if paying_move(costs, facilities, demand, price, 0.0, service) == CLOSE:
        return CLOSE  # no move pays, so no forecast is needed
    plan = _plan(costs, policy, facilities, demand)
    trial = facilities.copy()
    action = CLOSE
    least = service * (1 - TOLERANCE)
    for facility, site in enumerate(facilities):
        for other, node in enumerate(plan):
            # Where all moves have one price, any facility that leaves may take any new site.
            is_planned = plan[facility] != site and node != facilities[other]
            if is_planned and (other == facility or is_separable(costs)):
                trial[facility] = node
                value = service_cost(costs, trial, demand) + price * distance(costs, site, node)
                if value < least:
                    action = encode(facility, node, len(demand))
                    least = value
        trial[facility] = site
    return action


@subroutine
def _plan(costs: Costs, policy: _Policy, facilities: Ints, demand: Ints) -> Ints:
    """Return the node on which each facility should stand, given the forecast."""
    n = len(demand)
    t = 0
    neighbours = policy.neighbours
    for count in demand:
        t += count
    similarity = np.zeros(neighbours.pasts.shape[2], np.float32)
    shares = np.zeros(n, np.float32)
    forecast(neighbours, policy.breadth, demand, t, similarity, shares)
    plan = facilities.copy()
    price = policy.factor * policy.move_cost
    plan_with_forecast(costs, demand, shares, policy.weight, price, facilities, plan)
    return plan


open_old_pickles(__name__)
