"""The agent `dga`: its settings, and how it gets S*.

The algorithm itself is in `omfl_gym/dga.py`, since the environment's repair plays it too.
"""

from collections.abc import Iterable

from omfl_agents.baselines.base import Baseline
from omfl_agents.baselines.scripts import Rule, rule_scripts
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.tuning import Grid, Point
from omfl_gym.arrays import Ints, Observation
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.problem.description import Problem

_MAX_EXACT_NODES = 100


class DGA(Baseline):
    """The paper's algorithm, as an agent.

    `exact` says whether to solve for S* on a map too large to enumerate. By default the agent does
    so up to 100 nodes, and always in M-OMFL.
    """

    name = "dga"
    summary = "the paper's algorithm: the best move, whenever service is too far from S*"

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

    @staticmethod
    def grid(split: TrainTestSplit) -> Grid:
        problem = split.problem
        if problem.threshold is None:
            alphas = [1.0, *(1 + 2.0**power for power in range(-9, 2))]
            betas = [0.0, *(split.typical_price * 2 ** (step / 2) for step in range(-10, 15))]
            starts: list[Point] = [(0, column) for column in range(1, len(betas), 4)]
            starts += [(5, 9), (8, 5)]
        else:  # a looser threshold than the problem's would break the constraint
            alpha, beta = problem.threshold
            alphas = sorted({alpha, (1 + alpha) / 2, 1.0}, reverse=True)
            betas = sorted({beta * share for share in (1, 0.9, 0.75, 0.5, 0.25)}, reverse=True)
            starts = [(0, column) for column in range(len(betas))]
        is_constrained = problem.threshold is not None
        return Grid(
            {"alpha": alphas, "beta": betas},
            starts,
            work=min(problem.n**2 / 4000, problem.n / 25) if needs_solver(problem) else 0,
            budget_share=0.1 if is_constrained else 1,  # in M-OMFL, an early move seldom helps
            # On large maps the search makes do with a bound on S*, except in M-OMFL.
            while_searching={"exact": is_constrained},
        )

    def act(self, observations: Observation) -> Ints:
        return self.player.actions(
            observations["facilities"], observations["demand"], observations["moves_left"]
        )

    def scripts(self, episodes: Episodes) -> Iterable[Ints] | None:
        if self.player.exact and needs_solver(self.problem):
            return None  # the solver is not compiled
        return rule_scripts(Rule(self.player.threshold), episodes)
