"""The opponent of Theorem 1 (section 3.1.1).

It departs from the text in three ways. n_i is rounded down to at least 1, and gamma_p of (42) up.
The sum printed before (43) has wrong indices, so the section's own formula for S* is used. If no
free node is left, any node that is still short is taken.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Observation
from omfl_gym.opponents.base import Opponent, require_classic_uniform, require_length, round_up
from omfl_gym.problem.description import Problem


class Phase(NamedTuple):
    newcomers: int  # n_i: nodes that were left out of the phase before
    level: int  # Gamma_i: the requests that k nodes have at the phase's end
    best_service: int  # S* at the phase's end


@dataclass
class Phases(Opponent):
    """An opponent that forces k/3 moves a phase from any player who keeps S < alpha * S* + beta.

    Each phase lifts k nodes to a new level of demand: first a few newcomers, then one node after
    another that the player has just vacated. It needs a uniform space with n >= 3k, and the
    service cost of OMFL. It adds `phase` to `info`.

    Args:
        phases: how many there are.
        alpha: the factor in the threshold that it attacks; by default DGA's default.
        beta: the additive term in that threshold; by default DGA's default.
    """

    phases: int = 4
    alpha: float | None = None
    beta: float | None = None
    deterministic = True

    def schedule(self, problem: Problem) -> list[Phase]:
        """Work out the phases in advance.

        Args:
            problem: the environment's `problem`.

        Returns:
            For each phase its `newcomers`, its `level` of demand, and S* as `best_service`.
        """
        count = checks.whole("phases", self.phases, 1)
        k = problem.k
        alpha, beta = problem.dga_threshold.replaced(self.alpha, self.beta)
        require_length("Phases", count * k, "phases")
        phases = [Phase(0, 0, 0)]
        left_behind = 0
        for i in range(1, count + 1):
            exponent = (count - i) / (count - 1) if count > 1 else 1
            newcomers = max(1, math.floor((k / 3) ** exponent + 1e-9))
            last = phases[-1]
            if i > 2:  # Count the last phase's dropouts that this phase does not take back.
                left_behind += (last.newcomers - newcomers) * phases[-2].level
            s_star = newcomers * last.level + left_behind
            rise = max(round_up(((alpha - 1) * s_star + beta) / newcomers), 1)  # equation 42
            phases.append(Phase(newcomers, last.level + rise, s_star))
            require_length("Phases", k * (last.level + rise * (count - i + 1)) + s_star, "phases")
        return phases[1:]

    def check(self, problem: Problem) -> None:
        require_classic_uniform("Phases", problem)
        if problem.n < 3 * problem.k:
            raise ValueError(f"requests: Phases needs n >= 3k, but n={problem.n} and k={problem.k}")
        self.schedule(problem)

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        self._schedule = self.schedule(problem)
        self._k = problem.k
        self._phase = 0
        # The start counts as lifted in phase 0, padded to k nodes if facilities share a node.
        nodes = list(dict.fromkeys([*problem.start.tolist(), *range(2 * problem.k)]))
        self._lifted = nodes[: problem.k]
        self._waiting = nodes[problem.k :]
        self._newcomers: list[int] = []

    def request(self, observation: Observation) -> int | None:
        if self._phase and observation["demand"][self._lifted[-1]] < self._level:
            return int(self._lifted[-1])
        if len(self._lifted) == self._k:
            if self._phase == len(self._schedule):
                return None
            self._begin_phase()
        if self._newcomers:
            node = self._newcomers.pop(0)
        else:  # Against a player who ignores the threshold, no free node may be left.
            node = min(self._waiting, key=lambda v: (observation["occupancy"][v] > 0, v))
            self._waiting.remove(node)
        self._lifted.append(node)
        return node

    def _begin_phase(self) -> None:
        newcomers, self._level, _ = self._schedule[self._phase]
        self._newcomers = sorted(self._waiting)[:newcomers]
        self._waiting = self._lifted
        self._lifted = []
        self._phase += 1

    def info(self) -> dict[str, Any]:
        return {"phase": self._phase}
