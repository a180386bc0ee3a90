"""The opponent of Theorem 3 (section 4).

Counts are rounded up, and pinned nodes are topped up before each iteration, in place of the text's
unbounded demand. For k <= n/2 the text gives only each iteration's final counts, but the order
decides the result. The lowest count is raised first, since filling node after node makes the
optimum move as well. The leader is the lowest free node.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Ints, Observation
from omfl_gym.opponents.base import Opponent, require_classic_uniform, require_length, round_up
from omfl_gym.problem.description import Problem


@dataclass
class ForcedMoves(Opponent):
    """An opponent that forces a move in every iteration of M-OMFL; the optimum needs one in n/2.

    With k > n/2 it plays paging on k + 1 nodes. Otherwise it pins k - 1 facilities, and raises all
    other nodes around the one that is left. It needs a uniform space with k < n, and facilities
    that start on different nodes. It adds `iteration` to `info`.

    Args:
        iterations: how many moves it forces.
    """

    iterations: int = 20
    deterministic = True

    def check(self, problem: Problem) -> None:
        iterations = checks.whole("iterations", self.iterations, 1)
        n = problem.n
        k = problem.k
        if problem.threshold is None:
            raise ValueError(f"requests: ForcedMoves is for M-OMFL only, not {problem.name}")
        require_classic_uniform("ForcedMoves", problem)
        if k >= n:
            raise ValueError(f"requests: ForcedMoves needs k < n, but k={k} and n={n}")
        if len(set(problem.start.tolist())) < k:
            raise ValueError("start: ForcedMoves needs the facilities on k different nodes")
        self.reset(problem, np.random.default_rng(0))
        self._check_length(iterations)
        if self._paging and 2 * k <= n and n > 2:
            warnings.warn(
                "with alpha = 1 and beta <= 1 the construction for k <= n/2 gives a ratio of 1, so "
                f"ForcedMoves plays the one for k > n/2 on k + 1 nodes, which gives k = {k}",
                stacklevel=2,
            )

    def _check_length(self, iterations: int) -> None:
        # Levels rise by `_step` at least, which gives most refusals without a long loop.
        k = self.problem.k
        level = 0
        rounds = -(-iterations // k) if self._paging else iterations
        for left in range(rounds - 1, -1, -1):
            if self._paging:  # k iterations lift every node but one
                last = level
                level = self._page_level(level)
                total = k * (level + left * self._step) + last
            else:
                _, level, pinned, s_star = self._levels(level)
                total = s_star + level + (k - 1) * pinned + left * self._step * len(self._arena)
            require_length("ForcedMoves", total, "iterations")

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        super().reset(problem, rng)
        self._alpha, self._beta = problem.dga_threshold
        self._step = round_up(max(self._beta, 1))
        self._paging = 2 * problem.k > problem.n or (self._alpha == 1 and self._beta <= 1)
        self._pinned = np.sort(problem.start)[: 0 if self._paging else -1]
        self._arena = np.setdiff1d(np.arange(problem.n), self._pinned)
        if self._paging:
            spare = np.setdiff1d(self._arena, problem.start)[:1]
            self._arena = np.union1d(problem.start, spare)
        self._targets = np.zeros(problem.n, np.int64)
        self._iteration = 0

    def request(self, observation: Observation) -> int | None:
        demand = observation["demand"]
        if not (demand < self._targets).any():
            if self._iteration == self.iterations:
                return None
            self._iteration += 1
            self._set_targets(demand, observation["occupancy"])
        short = demand < self._targets
        if short[self._pinned].any():
            return int(self._pinned[short[self._pinned].argmax()])
        # The lowest count goes first. Filling node after node would make the optimum move too.
        return int(np.flatnonzero(short)[demand[short].argmin()])

    def _set_targets(self, demand: Ints, occupancy: Ints) -> None:
        """Set the counts at which this iteration ends."""
        arena = self._arena
        free = arena[occupancy[arena].argmin()]  # the lowest free node, if there is any
        if self._paging:
            least = int(demand[arena[arena != free]].min())
            self._targets[free] = max(self._page_level(least), demand[free] + 1)
            return
        top = int(demand[arena].max())
        others, leader, pinned, _ = self._levels(top)
        self._targets[arena] = others
        self._targets[arena[occupancy[arena].argmax()]] = top  # equation 47
        self._targets[free] = leader
        self._targets[self._pinned] = pinned

    def _page_level(self, least: int) -> int:
        """Return the demand at which a free node forces a move; occupied nodes have `least`."""
        return round_up(self._alpha * least + max(self._beta, 1))  # equation 53

    def _levels(self, top: int) -> tuple[int, int, int, int]:
        """Return the next levels of the free, leading and pinned nodes after `top`, and S*."""
        others = top + self._step  # equation 46
        s_star = (len(self._arena) - 2) * others + top  # equation 50
        allowance = (self._alpha - 1) * s_star + self._beta
        leader = max(round_up(top + allowance), others)  # equation 48
        return others, leader, round_up(leader + allowance + 1), s_star

    def info(self) -> dict[str, Any]:
        return {"iteration": self._iteration}
