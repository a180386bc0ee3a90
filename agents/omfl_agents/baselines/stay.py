"""The agent that never moves."""

import numpy as np

from omfl_agents.baselines.base import Baseline
from omfl_agents.experiment.episodes import Episodes
from omfl_gym.arrays import Ints, Observation


class Stay(Baseline):
    name = "stay"
    summary = "never moves"

    def act(self, observations: Observation) -> Ints:
        return np.zeros(len(observations["demand"]), np.int64)

    def scripts(self, episodes: Episodes) -> list[Ints]:
        return [np.zeros((0, 2), np.int64)] * len(episodes)
