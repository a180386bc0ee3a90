"""The players with the least worst-case and the least expected regret, in a small game."""

from collections.abc import Callable

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.baselines.base import Baseline
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym.arrays import Ints, Observation
from omfl_gym.optimum.small_games import Minimax, best_answer, solve_game
from omfl_gym.problem.actions import encode
from omfl_gym.problem.matching import match


class MinimaxPlayer(Baseline):
    """The solved game's player, which knows an episode's length but none of its requests."""

    name = "minimax"
    summary = "the best worst case in a small game; knows its length"

    def __init__(self, split: TrainTestSplit) -> None:
        super().__init__(split.problem)
        self.game = self._solve(split)
        self.notes = [f"knows that an episode has {self.game.horizon:,} requests"]

    def _solve(self, split: TrainTestSplit) -> Minimax:
        return solve_game(self.problem, split.longest_episode(self.name))

    @classmethod
    def factory(cls, split: TrainTestSplit) -> Callable[..., Agent]:
        return lambda problem, **settings: cls(split, **settings)

    def act(self, observations: Observation) -> Ints:
        facilities, demand = observations["facilities"], observations["demand"]
        if demand.sum(axis=1).max() > self.game.horizon:
            raise ValueError(f"{self.name} was made for episodes of {self.game.horizon:,} requests")
        costs = self.problem.costs()
        actions = np.zeros(len(demand), np.int64)
        for row in np.flatnonzero(observations["moves_left"]):
            sites = best_answer(self.game, demand[row], facilities[row])
            destinations = match(costs, facilities[row], sites)[0]
            if len(movers := np.flatnonzero(destinations != facilities[row])):
                actions[row] = encode(movers[0], destinations[movers[0]], self.problem.n)
        return actions


class BestOnline(MinimaxPlayer):
    """The player with the least expected regret. It also knows the generator of the requests."""

    name = "best-online"
    summary = "the best expected regret in a small game with Zipf demand; knows its length"

    def _solve(self, split: TrainTestSplit) -> Minimax:
        return solve_game(self.problem, split.config.horizon, split.config.zipf_exponent())
