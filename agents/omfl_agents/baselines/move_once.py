"""The agent that goes to the best sites for the training data, and then stays."""

from collections.abc import Callable

import numpy as np

from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_agents.baselines.base import Baseline
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym.arrays import Ints, Observation
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.description import Problem


class MoveOnce(Baseline):
    """Goes to `sites` in the first round. It is what a planner thinks of first."""

    name = "move-once"
    summary = "goes to the best sites for the training data at once, and then stays"
    problems = ("OMFL", "G-OMFL")
    alternative = "dga"

    def __init__(self, problem: Problem, sites: Ints, seen: TrainingData) -> None:
        super().__init__(problem)
        self.sites = sites
        self._seen = seen

    @classmethod
    def factory(cls, split: TrainTestSplit) -> Callable[..., Agent]:
        return lambda problem: cls(problem, split.best_sites, split.training_data(Origin.TUNING))

    def act(self, observations: Observation) -> Ints:
        is_away = observations["facilities"] != self.sites
        mover = is_away.argmax(axis=1)
        return np.where(
            is_away.any(axis=1), encode(mover, self.sites[mover], self.problem.n), CLOSE
        )

    def scripts(self, episodes: Episodes) -> list[Ints]:
        movers = np.flatnonzero(self.problem.start != self.sites)
        actions = encode(movers, self.sites[movers], self.problem.n)
        return [np.column_stack([np.ones_like(actions), actions])] * len(episodes)
