"""The agent that picks any allowed action."""

import numpy as np

from omfl_agents.baselines.base import Baseline
from omfl_gym import checks
from omfl_gym.arrays import Ints, Observation
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.description import Problem


class Random(Baseline):
    """A player that draws uniformly among the actions that the mask allows."""

    name = "random"
    summary = "any allowed action"
    one_at_a_time = True  # all rows draw from one stream

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        super().__init__(problem)
        self.rng = np.random.default_rng(checks.whole("seed", seed, 0))

    def act(self, observations: Observation) -> Ints:
        n = self.problem.n
        k = self.problem.k
        facilities = observations["facilities"]
        if n == 1:
            return np.zeros(len(facilities), np.int64)
        moves = k * (n - 1)
        pick = self.rng.integers(moves + observations.get("feasible", 1), size=len(facilities))
        facility, node = np.divmod(pick % moves, n - 1)
        node += node >= facilities[np.arange(len(facilities)), facility]
        closing = (pick == moves) | (observations["moves_left"] == 0)
        return np.where(closing, CLOSE, encode(facility, node, n))
