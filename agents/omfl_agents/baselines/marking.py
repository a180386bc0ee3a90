"""Randomised M-OMFL. It goes beyond the paper (section 5's second question) and has no proof."""

import numpy as np

from omfl_agents.baselines.dga import DGA
from omfl_agents.experiment.episodes import Episodes
from omfl_gym import checks
from omfl_gym.arrays import Ints, Observation
from omfl_gym.problem.actions import encode
from omfl_gym.problem.costs import service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.moves import all_gains
from omfl_gym.problem.threshold import TOLERANCE, is_feasible


class Marking(DGA):
    """A rule that, when forced to move, picks at random among the moves that leave most slack.

    Such moves stay feasible longest, like the unmarked pages of paging. Where no single move
    restores feasibility the rule follows DGA, as it does in effect on maps whose gains never tie.
    """

    name = "marking"
    summary = "randomised M-OMFL; beyond the paper, with no proven bound"
    problems = ("M-OMFL",)
    grid = None  # type: ignore[assignment]  # it has none of DGA's settings
    one_at_a_time = True  # all rows draw from one stream

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        super().__init__(problem)
        self.rng = np.random.default_rng(checks.whole("seed", seed, 0))
        self.settings = {}
        self.notes = ["goes beyond the paper, and has no proven bound"]

    def act(self, observations: Observation) -> Ints:
        actions = super().act(observations)
        costs = self.problem.costs()
        for row in np.flatnonzero(actions):
            state = costs, observations["facilities"][row], observations["demand"][row]
            gains = all_gains(*state).ravel()
            service = service_cost(*state)
            choice = self.rng.choice(np.flatnonzero(gains >= gains.max() - TOLERANCE * service))
            if is_feasible(service - gains[choice], self.player.s_star[row], self.player.threshold):
                actions[row] = encode(*divmod(int(choice), self.problem.n), self.problem.n)
        return actions

    def scripts(self, episodes: Episodes) -> None:
        """Return None, since DGA's script would leave out the random choice."""
