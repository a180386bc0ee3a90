"""The agent `dga`: its settings, and how it gets S*.

The algorithm itself is in `omfl_gym/dga.py`, since the environment's repair plays it too.
"""

from omfl_agents.baselines.scripts import Rule, rule_scripts
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import Scripted
from omfl_gym.arrays import Ints, Observation
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.problem.description import Problem

_MAX_EXACT_NODES = 100


class DGA(Scripted):
    """`exact` says whether to solve for S* on a map too large to enumerate.

    By default it does so up to 100 nodes, and always in M-OMFL.
    """

    def __init__(
        self,
        problem: Problem,
        alpha: float | None = None,
        beta: float | None = None,
        exact: bool | None = None,
    ) -> None:
        super().__init__(problem)
        threshold = problem.dga_threshold.replaced(alpha, beta)
        if exact is None:
            exact = problem.n <= _MAX_EXACT_NODES or problem.threshold is not None
        self.player = BatchDGA(problem, threshold, exact)
        self.settings = threshold._asdict()
        if not self.player.exact:
            self.notes.append("uses an upper bound on S*, from local search")

    def act(self, observations: Observation) -> Ints:
        return self.player.actions(
            observations["facilities"], observations["demand"], observations["moves_left"]
        )

    def scripts(self, episodes: Episodes) -> list[Ints] | None:
        if self.player.exact and needs_solver(self.problem):
            return None  # the solver is not compiled
        return rule_scripts(Rule(self.player.threshold), episodes)
