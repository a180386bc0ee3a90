"""Gives any agent DGA's guarantee on service."""

from typing import Any

import numpy as np

from omfl_agents.agent import AgentWithMemory
from omfl_agents.catalogue import make
from omfl_gym.arrays import Bools, Ints
from omfl_gym.envs.batch import checked_actions
from omfl_gym.envs.observations import Batch
from omfl_gym.optimum.greedy import GreedyPlayer, greedy_suffices
from omfl_gym.problem.actions import CLOSE, action_count, decode


class Shield(AgentWithMemory):
    """Keeps `agent` within S_t < alpha * S*_t + beta whenever a round closes.

    It puts DGA's action in place of one that would close the round outside the threshold, or that
    would leave too few moves to get back. It bounds service only: the agent may still move as much
    as it likes.

    Args:
        agent: anything that `make` takes.
        env: the environment to play.
        alpha: the threshold's factor; by default DGA's default.
        beta: the threshold's additive term; by default DGA's default.

    Attributes:
        interventions: how many actions it has replaced, in all the episodes that it has played.
    """

    def __init__(
        self, agent: Any, env: Any, alpha: float | None = None, beta: float | None = None
    ) -> None:
        super().__init__(env)
        self.agent = make(agent, env)
        self.threshold = self.problem.dga_threshold.replaced(alpha, beta)
        self.dga = GreedyPlayer(self.problem, self.threshold)
        self.settings, self.interventions = self.threshold._asdict(), 0
        self._take_after_agent()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._take_after_agent()

    def _take_after_agent(self) -> None:
        agent = self.agent
        self.seen_requests, self._seen = agent.seen_requests, agent._seen
        self.one_at_a_time, self.notes = agent.one_at_a_time, list(agent.notes)

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        wanted, state = self.agent.predict(batch.as_rows(), state, episode_start)
        wanted = checked_actions(wanted, len(batch["demand"]))
        if wanted.min() < 0 or wanted.max() >= action_count(self.problem.k, self.problem.n):
            raise ValueError("the shielded agent chose an action outside the space")
        allowed = self._allowed(batch, wanted)
        by_dga = self.dga.actions(batch["facilities"], batch["demand"], batch["moves_left"])
        actions = np.where(allowed, wanted, by_dga)
        self.interventions += int(np.sum(actions != wanted, where=batch.running))
        return actions, state

    def _allowed(self, batch: Batch, wanted: Ints) -> Bools:
        facilities, demand, left = batch["facilities"], batch["demand"], batch["moves_left"]
        after, rows = facilities.copy(), np.flatnonzero((wanted != CLOSE) & (left > 0))
        facility, node = decode(wanted[rows], self.problem.n)
        after[rows, facility] = node
        moving = (after != facilities).any(axis=1)

        allowed: Bools = self.dga.actions(after, demand, np.ones_like(left)) == CLOSE
        costs = self.problem.costs(int(demand.max()))
        for row in np.flatnonzero(moving & ~allowed):
            allowed[row] = greedy_suffices(
                costs, after[row], demand[row], self.threshold, self.dga.best[row], left[row] - 1
            )
        return allowed
