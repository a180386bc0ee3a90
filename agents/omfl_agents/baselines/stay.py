"""The agent that never moves."""

import numpy as np

from omfl_agents.agent import Agent
from omfl_gym.arrays import Ints, Observation


class Stay(Agent):
    def act(self, observations: Observation) -> Ints:
        return np.zeros(len(observations["demand"]), np.int64)
