"""Scores a policy while it trains. `train` and `RegretCallback` both use this."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

from omfl_agents.agent import Agent
from omfl_agents.baselines.stay import Stay
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episodes, affordable_lanes
from omfl_agents.experiment.per_map import agent_for
from omfl_agents.experiment.playing import mean_costs, play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.scoring.optima import Optima, optima_for
from omfl_agents.scoring.scores import Score, score
from omfl_gym.engine.config import EnvConfig

Entry = dict[str, Any]  # the figures of one validation

_WEIGHT_OF_ATTACKED = 1 / 20  # Attacked regrets are some twenty times the usual ones.
_VALIDATION_REQUESTS = 65_536
MOST_EPISODES = 256
_TIME_LIMIT = 60  # seconds for the optimum's solver, as in a comparison


def validation_episodes(
    split: TrainTestSplit, config: EnvConfig, count: int | None = None, most: int = MOST_EPISODES
) -> Episodes:
    """Return fixed episodes of `config`, whose seeds no test, tuning or training uses."""
    if count is None:
        fewest = 32 if split.sequence is None else 6  # windows of one list overlap anyway
        count = min(max(_VALIDATION_REQUESTS // split.train_length, fewest), most)
        count = affordable_lanes(config, count)
    count = 1 if split.never_varies else count
    return Episodes(config, range(seeds.VALIDATION, seeds.VALIDATION + count))


def loss(entry: Entry) -> tuple[bool, float]:
    """Return the figures of a validation by which a policy is chosen."""
    # A list's holdout is only a few windows and so is noisy. The training cost counts for half.
    usual = (entry["mean_cost"] + entry.get("familiar_cost", entry["mean_cost"])) / 2
    # Repairs make never moving tie DGA, so a policy that needs none is always the better one.
    return entry.get("repairs", 0) > 0, usual + _WEIGHT_OF_ATTACKED * entry.get(
        "attacked_regret", 0
    )


class ValidationLoop:
    """Validates a policy at intervals of its training, and keeps the best.

    `measure` scores the policy as it is now, `keep` stores it, and `show` is told each entry and
    whether it is the best so far. `history` holds the entries, and may have some already.
    """

    def __init__(
        self,
        measure: Callable[[], Entry],
        keep: Callable[[], None],
        show: Callable[[Entry, bool], None],
        history: list[Entry],
    ) -> None:
        self.measure = measure
        self.keep = keep
        self.show = show
        self.history = history
        self.last_steps = {entry["stage"]: entry["steps"] for entry in history}

    def validate_if_due(self, stage: str, steps: int, every: int | Fraction) -> bool:
        """Validate if the stage has begun, or has passed a multiple of `every` steps."""
        is_due = stage not in self.last_steps or steps // every > self.last_steps[stage] // every
        if is_due:
            self.validate(stage, steps)
        return is_due

    def validate(self, stage: str, steps: int) -> None:
        entry = {"stage": stage, "steps": steps} | self.measure()
        is_best = all(loss(entry) <= loss(earlier) for earlier in self.history)
        if is_best:
            self.keep()
        self.history.append(entry)
        self.last_steps[stage] = steps
        self.show(entry, is_best)


class Validation:
    """Scores agents on fixed episodes as `compare` would, and solves for the optimum only once."""

    def __init__(self, episodes: Episodes) -> None:
        self.episodes = episodes
        self._optima: Optima | None = None

    def score(self, agent: Agent) -> Score:
        played = play(agent, self.episodes)
        if self._optima is None or self.episodes.reacts:  # an opponent's requests differ each time
            self._optima = optima_for(
                self.episodes.problems, {"": played}, None, _TIME_LIMIT, False
            )
        return score(
            self.episodes.problems, played, self._optima.curves[""], self._optima.checkpoints
        )

    @cached_property
    def _stay(self) -> Agent:
        return agent_for(self.episodes.config, lambda config: Stay(config.problem))

    @cached_property
    def regret_of_staying(self) -> float:
        return self.score(self._stay).regret

    @cached_property
    def mean_optimum(self) -> float:
        """The mean of OPT_t, which turns a mean cost into a regret."""
        return float(mean_costs(self._stay, self.episodes).costs.mean()) - self.regret_of_staying
