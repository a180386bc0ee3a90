"""Gives any agent DGA's guarantee on service."""

from typing import Any

import numpy as np

from omfl_agents.guards.safety_filter import SafetyFilter
from omfl_gym.arrays import Bools, Ints
from omfl_gym.dga import best_moves_suffice
from omfl_gym.envs.observations import Batch
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.problem.actions import CLOSE, decode


class Shield(SafetyFilter):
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

    title = "shield"

    def __init__(
        self, agent: Any, env: Any, alpha: float | None = None, beta: float | None = None
    ) -> None:
        super().__init__(agent, env)
        self.threshold = self.problem.dga_threshold.replaced(alpha, beta)
        self.dga = BatchDGA(self.problem, self.threshold)
        self.settings = self.threshold._asdict()

    def _allow(self, batch: Batch, wanted: Ints) -> Ints:
        allowed = self._allowed(batch, wanted)
        by_dga = self.dga.actions(batch["facilities"], batch["demand"], batch["moves_left"])
        return np.where(allowed, wanted, by_dga)

    def _allowed(self, batch: Batch, wanted: Ints) -> Bools:
        facilities, demand, left = batch["facilities"], batch["demand"], batch["moves_left"]
        after = facilities.copy()
        rows = np.flatnonzero((wanted != CLOSE) & (left > 0))
        facility, node = decode(wanted[rows], self.problem.n)
        after[rows, facility] = node
        moving = (after != facilities).any(axis=1)

        allowed: Bools = self.dga.actions(after, demand, np.ones_like(left)) == CLOSE
        costs = self.problem.costs(int(demand.max()))
        for row in np.flatnonzero(moving & ~allowed):
            allowed[row] = best_moves_suffice(
                costs, self.threshold, after[row], demand[row], self.dga.s_star[row], left[row] - 1
            )
        return allowed
