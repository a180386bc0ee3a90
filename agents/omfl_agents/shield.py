"""Gives any agent DGA's guarantee on service."""

from typing import Any

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.catalogue import make
from omfl_agents.setups import setup_of
from omfl_gym.arrays import Ints, Observation
from omfl_gym.envs.batch import checked_actions
from omfl_gym.optimum.greedy import GreedyPlayer, greedy_suffices


class Shield(Agent):
    """Keeps `agent` within S_t < alpha * S*_t + beta whenever a round closes.

    It puts DGA's action in place of one that would close the round outside the threshold, or that
    would leave too few moves to get back. `interventions` counts those actions. It bounds service
    only: the agent may still move as much as it likes. The threshold is DGA's default unless given.
    """

    def __init__(
        self, agent: Any, env: Any, alpha: float | None = None, beta: float | None = None
    ) -> None:
        super().__init__(setup_of(env).problem)
        self.agent, self.threshold = (
            make(agent, env),
            self.problem.dga_threshold.replaced(alpha, beta),
        )
        self.seen_requests = self.agent.seen_requests
        self.dga = GreedyPlayer(self.problem, self.threshold)
        self.settings, self.interventions = self.threshold._asdict(), 0

    def act(self, observations: Observation) -> Ints:
        facilities, demand, left = (
            observations[key] for key in ("facilities", "demand", "moves_left")
        )
        wanted = checked_actions(self.agent.act(observations), len(demand))
        if wanted.min() < 0 or wanted.max() > self.problem.k * self.problem.n:
            raise ValueError("the shielded agent chose an action outside the space")
        after, rows = facilities.copy(), np.flatnonzero((wanted > 0) & (left > 0))
        facility, node = np.divmod(wanted[rows] - 1, self.problem.n)
        after[rows, facility] = node
        moving = (after != facilities).any(axis=1)

        allowed = self.dga.actions(after, demand, np.ones_like(left)) == 0
        costs = self.problem.costs(int(demand.max()))
        for row in np.flatnonzero(moving & ~allowed):
            best = self.dga.best[row]
            allowed[row] = greedy_suffices(
                costs, after[row], demand[row], self.threshold, best, left[row] - 1
            )
        actions = np.where(allowed, wanted, self.dga.actions(facilities, demand, left))
        self.interventions += int((actions != wanted).sum())
        self.notes = [
            *self.agent.notes,
            f"the shield stepped in {self.interventions:,} times in all",
        ]
        return actions
