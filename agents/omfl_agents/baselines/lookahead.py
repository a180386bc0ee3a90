"""A rollout policy, which plans against sampled futures."""

from typing import NamedTuple

import numpy as np

from omfl_agents.baselines.base import Baseline
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.legacy import open_old_pickles
from omfl_agents.tuning import Grid
from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints, Observation
from omfl_gym.compiled import kernel, subroutine
from omfl_gym.engine.state import MEMORIES
from omfl_gym.problem.actions import decode
from omfl_gym.problem.costs import Costs, distance, service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import best_move
from omfl_gym.requests.draw import locate
from omfl_gym.requests.stream import uniform
from omfl_gym.views.shortlist import ShortlistView

_OPTIONS = 3  # moves that are tried, besides waiting
_FORCED_SHARE = 0.75  # a future in M-OMFL has no S*; a move that gains this much of beta is forced


class _Futures(NamedTuple):
    """How futures are sampled and played, in a form that compiled code takes."""

    samples: int
    depth: int
    memory: int  # which of the observation's recent demands
    seed: int
    price: float
    constrained: bool
    rule_price: float  # this and the next two are the settings of rent-or-buy in the rollouts
    rule_margin: float
    rule_share: float  # of the service cost, added to the margin


class Lookahead(Baseline):
    """A rule that rolls out waiting and each promising move, and takes the cheapest on average.

    All options meet the same futures. A future is about `depth` requests, drawn from the demand of
    the last `memory` requests. Rent-or-buy with `factor` and `margin` plays it, deciding ever more
    rarely.
    """

    name = "lookahead"
    summary = "tries each move on futures drawn from recent demand"

    def __init__(
        self,
        problem: Problem,
        samples: int = 8,
        depth: int = 127,
        memory: int = 128,
        factor: float = 1.5,
        margin: float = 0.0,
        seed: int = 0,
    ) -> None:
        super().__init__(problem)
        if memory not in MEMORIES:
            raise ValueError(f"memory must be one of {MEMORIES}, not {memory!r}")
        factor = checks.number("factor", factor)
        margin = checks.number("margin", margin)
        self.settings = {"samples": samples, "depth": depth, "memory": memory}
        if problem.threshold is None:
            rule = factor * problem.move_cost, margin, 0.0
            self.settings |= {"factor": factor, "margin": margin}
        else:
            alpha, beta = problem.threshold
            rule = 0.0, _FORCED_SHARE * beta, _FORCED_SHARE * (1 - 1 / alpha)
        self.futures = _Futures(
            checks.whole("samples", samples, 1),
            checks.whole("depth", depth, 1, checks.MAX_REQUESTS),
            MEMORIES.index(memory),
            checks.whole("seed", seed, 0, 2**62),
            problem.move_cost,
            problem.threshold is not None,
            *rule,
        )
        self.candidates = ShortlistView(problem, _OPTIONS)

    @staticmethod
    def grid(split: TrainTestSplit) -> Grid:
        problem = split.problem
        return Grid(
            {"depth": [15, 63, 255], "memory": [32, 128]},
            [(1, 1)],
            work=50 + (problem.n if problem.separable else problem.n**2) / 10,
            settings_from=RentOrBuy,  # rent-or-buy is the rollout policy
        )

    def act(self, observations: Observation) -> Ints:
        options = self.candidates.describe(observations)[1]
        demand = observations["demand"]
        costs = self.problem.costs(int(demand.max()) + self.futures.depth)
        return _choose(
            costs, self.futures, observations["facilities"], demand, observations["recent"], options
        )


@kernel
def _choose(
    costs: Costs, futures: _Futures, facilities: Ints, demand: Ints, recent: Array, options: Ints
) -> Ints:
    """Return, for each row, the option whose rollouts cost least."""
    n = demand.shape[1]
    actions = np.zeros(len(demand), np.int64)
    cumulative = np.zeros(n)
    stream = np.zeros(1, np.uint64)
    for row in range(len(demand)):
        if options[row, 1] == 0:
            continue
        total = 0.0
        key = futures.seed
        for node in range(n):
            total += recent[row, futures.memory * n + node]
            cumulative[node] = total
            key = (key * 31 + demand[row, node]) % 2**56
        least = np.inf
        for slot in range(int(futures.constrained), options.shape[1]):
            action = options[row, slot]
            if slot and not action:
                continue
            # The state alone fixes the futures, so all options meet the same ones, in any lane.
            stream[0] = key
            cost = 0.0
            for _ in range(futures.samples):
                cost += _rollout_cost(
                    costs, futures, facilities[row], demand[row], action, cumulative, stream
                )
            if cost < least:
                actions[row] = action
                least = cost
    return actions


@subroutine
def _rollout_cost(
    costs: Costs,
    futures: _Futures,
    start: Ints,
    so_far: Ints,
    action: int,
    cumulative: Floats,
    stream: Array,
) -> float:
    """Return the sum of cost_t over one sampled future that begins with `action`."""
    facilities = start.copy()
    demand = so_far.copy()
    movement = 0.0
    if action:
        facility, node = decode(action, len(demand))
        movement = futures.price * distance(costs, facilities[facility], node)
        facilities[facility] = node
    total = movement + (0.0 if futures.constrained else service_cost(costs, facilities, demand))
    drawn = 0
    while drawn < futures.depth:
        segment = min(drawn + 1, futures.depth - drawn)
        for _ in range(segment):
            demand[locate(cumulative, uniform(stream))] += 1
        drawn += segment
        service = service_cost(costs, facilities, demand)
        for _ in range(len(facilities)):
            facility, node, value = best_move(
                costs, facilities, demand, futures.rule_price, service
            )
            if value <= futures.rule_margin + futures.rule_share * service:
                break
            movement += futures.price * distance(costs, facilities[facility], node)
            facilities[facility] = node
            service = service_cost(costs, facilities, demand)
        total += segment * (movement + (0.0 if futures.constrained else service))
    return total


open_old_pickles(__name__)
