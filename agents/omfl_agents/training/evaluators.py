"""Where flattened weights are put to the test, for a validation or for direct search."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import Outcome, mean_costs
from omfl_agents.policies.adversary import LearnedAdversary
from omfl_agents.policies.policy import NetworkAgent
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.envs.observations import batched
from omfl_gym.problem.description import Problem


class Evaluator(Protocol):
    config: EnvConfig  # what it practises on

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        """Plays with a row of weights for each episode, or one for all. Lower costs are better."""


class PolicyEvaluator:
    def __init__(self, config: EnvConfig, make: Callable[[Problem], NetworkAgent]) -> None:
        self.config = config
        self.make = make

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        costs = np.zeros(len(episodes))
        repaired = False
        requests = 0
        for rows, part in episodes.by_map:
            agent = self.make(part.problem)
            agent.weights = weights if len(weights) == 1 else weights[rows]
            outcome = mean_costs(agent, part)
            costs[rows] = outcome.costs
            repaired = repaired or outcome.repaired
            requests += outcome.requests
        return Outcome(costs, repaired, requests)


class AdversaryEvaluator:
    """A requester in every lane against one fixed agent. Its cost is minus the agent's regret."""

    def __init__(self, config: EnvConfig, mover: Agent, adversary: LearnedAdversary) -> None:
        self.config = config
        self.mover = mover
        self.adversary = adversary

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        def source_of(rows: slice) -> ExternalRequests:
            self.adversary.weights = weights if len(weights) == 1 else weights[rows]
            return ExternalRequests(self._choose)

        outcome = mean_costs(self.mover, Episodes(self.config, episodes.seeds, source_of=source_of))
        return outcome._replace(costs=-outcome.costs)

    def _choose(self, lanes: Ints, observations: Observation) -> Ints:
        problem = self.config.problem
        return self.adversary.choose(problem, batched(problem, observations))[lanes]
