"""Scores a policy while it trains. `train` and `RegretCallback` both use this."""

from functools import cached_property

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

_VALIDATION_REQUESTS = 65_536
_TIME_LIMIT = 60  # seconds for the optimum's solver, as in a comparison


def validation_episodes(split: TrainTestSplit, config: EnvConfig) -> Episodes:
    """Return fixed episodes of `config`, whose seeds no test, tuning or training uses."""
    fewest = 32 if split.sequence is None else 6  # windows of one list overlap anyway
    count = min(max(_VALIDATION_REQUESTS // split.train_length, fewest), 256)
    count = 1 if split.never_varies else affordable_lanes(config, count)
    return Episodes(config, range(seeds.VALIDATION, seeds.VALIDATION + count))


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
    def mean_optimum(self) -> float:
        """The mean of OPT_t, which turns a mean cost into a regret."""
        stay = agent_for(self.episodes.config, lambda config: Stay(config.problem))
        return float(mean_costs(stay, self.episodes).costs.mean()) - self.score(stay).regret
