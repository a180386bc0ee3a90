"""What a comparison found, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from omfl_agents.experiment.episodes import Episode
from omfl_agents.experiment.windows import Span
from omfl_agents.legacy import open_old_pickles
from omfl_agents.scoring.optima import are_exact, widest_gap
from omfl_agents.scoring.savings import Savings
from omfl_agents.scoring.scores import Score, mean_regret_curve
from omfl_gym.arrays import Floats, Ints
from omfl_gym.optimum.curves import Curve
from omfl_gym.problem.description import Problem
from omfl_gym.problem.positions import Positions

REFERENCE = "dga-tuned"


class Backtest(NamedTuple):
    window: str  # a number of requests, or a duration
    train_end: int  # the requests that training may see
    spans: list[Span]
    stride: str | None = None  # None if each window begins where the last one ended

    @property
    def practice(self) -> int:
        """The name that `train_end` had in earlier releases."""
        return self.train_end

    def separate(self) -> list[int]:
        """Return the indices of windows that do not overlap, from the first on."""
        places: list[int] = []
        for place, (first, _) in enumerate(self.spans):
            if not places or first >= self.spans[places[-1]][1]:
                places.append(place)
        return places


class Attack(NamedTuple):
    """What the attacks of a comparison have in common.

    Attributes:
        sequences: how many were tried on each agent.
        length: the requests in each.
        maps: on how many maps.
        exact: whether their optimum is exact. Otherwise an upper bound on it was used.
        minimax: the least worst-case regret of any deterministic online player; None if the game
            is too large to solve.
    """

    sequences: int
    length: int
    maps: int
    exact: bool
    minimax: float | None


class WorstCase(NamedTuple):
    """The worst sequence that was found for one agent."""

    problem: Problem
    episode: Episode
    excess: Floats  # cost_t - OPT_t
    repairs: int = 0  # the most that any of the sequences forced
    plays: int = 1  # over which `excess` is the mean; several for a stochastic agent


@dataclass
class Results:
    """The data of a comparison. Fields with an underscore are for `reports`, and not public."""

    env_id: str
    seed: int
    episodes: int
    agents: dict[str, Score]
    notes: list[str]
    unseen_from: int | None  # of a list: the first t that no agent is known to have trained on
    _problem: Problem = field(repr=False)
    _played: dict[str, list[Episode]] = field(repr=False)
    _optima: dict[str, list[Curve]] = field(repr=False)
    _call: str = field(default="", repr=False)

    reference: str = REFERENCE
    checkpoints: int | None = None  # None if regret looks at every t
    backtest: Backtest | None = None
    why_no_verdict: str | None = None
    attack: Attack | None = None
    savings: Savings | None = None
    ratio: float | None = None
    single_seeds: Sequence[str] = ()
    scenario: dict[str, Any] = field(default_factory=dict)
    _worst_cases: dict[str, WorstCase] = field(default_factory=dict, repr=False)
    _row_positions: Positions | None = field(default=None, repr=False)  # of a log's rows

    @property
    def optimum(self) -> str:
        """Either "exact" or "bounded"."""
        return "exact" if are_exact(self._optima) else "bounded"

    @property
    def optimum_gap(self) -> float:
        """How far the optimum's bounds are apart at worst, as a share of the upper one."""
        return widest_gap(self._optima)

    @property
    def nothing_varied(self) -> bool:
        """Whether there were several episodes, which went alike for each agent."""
        return self.episodes > 1 and all(
            len({episode.cost.tobytes() + episode.requests.tobytes() for episode in played}) == 1
            for played in self._played.values()
        )

    def regret_curve(self, name: str) -> tuple[Ints, Floats]:
        """How an agent's cost above the optimum grows within an episode.

        Args:
            name: the agent's label.

        Returns:
            The values of t, and at each the mean over the episodes of cost_t - OPT_t.
        """
        return mean_regret_curve(self._played[name], self._optima[name])


open_old_pickles(__name__)
