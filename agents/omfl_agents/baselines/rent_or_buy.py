"""The rule that moves once a move has paid for itself."""

from collections.abc import Iterable

import numpy as np

from omfl_agents.baselines.base import Baseline
from omfl_agents.baselines.scripts import Rule, paying_move, rule_scripts
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.tuning import Grid, Point, rent_or_buy_work
from omfl_gym import checks
from omfl_gym.arrays import Ints, Observation
from omfl_gym.compiled import kernel
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.problem.costs import Costs, service_cost
from omfl_gym.problem.description import Problem


class RentOrBuy(Baseline):
    """A rule that makes the move with the largest positive `gain - factor * price - margin`.

    In M-OMFL that alone could break the constraint, so the rule makes DGA's move when infeasible.
    """

    name = "rent-or-buy"
    summary = "moves once the gain exceeds the price"

    def __init__(self, problem: Problem, factor: float = 1.0, margin: float = 0.0) -> None:
        super().__init__(problem)
        self.factor = checks.number("factor", factor)
        self.margin = checks.number("margin", margin)
        self.settings = {"factor": self.factor, "margin": self.margin}
        self.dga = None if problem.threshold is None else BatchDGA(problem, problem.threshold)

    @staticmethod
    def grid(split: TrainTestSplit) -> Grid:
        problem = split.problem
        factors = [0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 8.0]
        margins = [0.0, *(split.typical_price * 2 ** (step / 2) for step in range(-12, 15))]
        if problem.metric.is_uniform:  # every move has the same price, so the margin says it all
            factors = [0.0]
        # The search begins with some margins at factor 1, and some larger factors at margin 0.
        usual = factors.index(1.0) if 1.0 in factors else 0
        starts: list[Point] = [(usual, margin) for margin in range(1, len(margins), 4)]
        starts += [(factor, 0) for factor in range(6, len(factors), 2)]
        return Grid({"factor": factors, "margin": margins}, starts, work=rent_or_buy_work(problem))

    def act(self, observations: Observation) -> Ints:
        facilities, demand, left = (
            observations[key] for key in ("facilities", "demand", "moves_left")
        )
        costs = self.problem.costs_for(demand)
        price = self.factor * self.problem.move_cost
        actions = _paying_moves(costs, facilities, demand, left, price, self.margin)
        if self.dga is not None:
            forced = self.dga.actions(
                facilities, demand, np.where(observations["feasible"], 0, left)
            )
            actions = np.where(forced > 0, forced, actions)
        return actions

    @property
    def rule(self) -> Rule:
        rule = Rule(price=self.factor * self.problem.move_cost, margin=self.margin)
        return rule._replace(threshold=self.problem.threshold or rule.threshold)

    def scripts(self, episodes: Episodes) -> Iterable[Ints] | None:
        if self.problem.threshold is not None and needs_solver(self.problem):
            return None  # the solver is not compiled
        return rule_scripts(self.rule, episodes)


@kernel
def _paying_moves(
    costs: Costs, facilities: Ints, demand: Ints, moves_left: Ints, price: float, margin: float
) -> Ints:
    actions = np.zeros(len(demand), np.int64)
    for row in range(len(demand)):
        if moves_left[row] > 0:
            service = service_cost(costs, facilities[row], demand[row])
            actions[row] = paying_move(costs, facilities[row], demand[row], price, margin, service)
    return actions
