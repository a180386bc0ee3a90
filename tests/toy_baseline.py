"""A whole baseline in one file, for the test that adding one takes no more."""

import numpy as np

from omfl_agents.baselines.base import Baseline
from omfl_agents.tuning import Grid
from omfl_gym.problem.actions import CLOSE, encode


class Jump(Baseline):
    """Moves facility 0 to the latest request in round `when`."""

    name = "jump"
    summary = "moves once, at a fixed time"
    problems = ("OMFL",)

    def __init__(self, problem, when=1):
        super().__init__(problem)
        self.settings = {"when": when}

    @staticmethod
    def grid(split):
        return Grid({"when": [1, 2, 3, 4, 5, 6]})

    def act(self, observations):
        is_due = observations["demand"].sum(axis=1) == self.settings["when"]
        return np.where(is_due, encode(0, observations["request"], self.problem.n), CLOSE)
