"""Where flattened weights are put to the test, for a validation or for direct search."""

from typing import Protocol

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import Outcome, mean_costs
from omfl_agents.policies.policy import NetworkAgent
from omfl_agents.policies.requester import LearnedRequester
from omfl_gym.arrays import Array
from omfl_gym.engine.feeds import Fed, Feed, due_lanes
from omfl_gym.engine.setup import Setup


class Arena(Protocol):
    setup: Setup  # what it practises on

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        """With one row of weights for each episode, or one for all. Lower is better."""


class MoverArena:
    def __init__(self, setup: Setup, agent: NetworkAgent) -> None:
        self.setup, self.agent = setup, agent

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        self.agent.weights = weights
        return mean_costs(self.agent, episodes)


class RequesterArena:
    """A requester in every lane against one fixed agent. Its cost is minus the agent's regret."""

    def __init__(self, setup: Setup, mover: Agent, requester: LearnedRequester) -> None:
        self.setup, self.mover, self.requester = setup, mover, requester

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        def feed(rows: slice) -> Feed:
            self.requester.weights = weights if len(weights) == 1 else weights[rows]
            return _AllAtOnce(self.requester)

        outcome = mean_costs(self.mover, Episodes(self.setup, episodes.seeds, feed=feed))
        return outcome._replace(costs=-outcome.costs)


class _AllAtOnce(Feed):
    def __init__(self, requester: LearnedRequester) -> None:
        self.requester = requester

    def supply(self, engine: Fed) -> None:
        due = due_lanes(engine)
        engine.push(due, self.requester.choose(engine.problem, engine.observe_all())[due])
