"""The best play for someone who knows the whole episode. No agent's regret can be lower."""

import time
from collections.abc import Callable

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.baselines.base import Baseline
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import Scripted
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym import checks
from omfl_gym.arrays import Ints, Observation
from omfl_gym.opponents import Opponent
from omfl_gym.optimum.best_play import best_play, require_best_play
from omfl_gym.optimum.budget import deadline_after
from omfl_gym.problem.actions import CLOSE
from omfl_gym.wording import option_name


class Clairvoyant(Baseline):
    """The optimal player in hindsight. Outside a comparison, it can only play a fixed list.

    A comparison shows it each whole episode. `time_limit` is in seconds, for all of them together.
    """

    name = "clairvoyant"
    summary = "the best play for one who sees the future: the floor"
    _sees_future = True
    spent = 0.0  # seconds of the time limit that went to other maps

    def __init__(self, split: TrainTestSplit, time_limit: float | None = None) -> None:
        super().__init__(split.problem)
        if isinstance(split.config.requests, Opponent):
            raise ValueError(
                "clairvoyant needs requests that are fixed in advance, and an opponent's depend "
                "on the player; replay an episode's history as a list"
            )
        require_best_play(self.problem, 1)
        self.time_limit = None if time_limit is None else checks.number("time_limit", time_limit)
        self.sequence = split.sequence
        self.script: Ints | None = None  # for that sequence
        self.notes = ["sees the future, and so gets no rank or verdict; no agent can do better"]

    @classmethod
    def factory(cls, split: TrainTestSplit) -> Callable[..., Agent]:
        return lambda problem, **settings: cls(split, **settings)

    def scripts(self, episodes: Episodes) -> list[Ints]:
        best_play(self.problem, episodes.sequences[0][:1], np.inf)  # compiling does not count
        deadline = deadline_after(self.time_limit) - self.spent
        scripts = []
        started = time.monotonic()
        try:
            for requests in episodes.sequences:
                scripts.append(best_play(self.problem, requests, deadline))
        except TimeoutError:
            raise ValueError(
                f"clairvoyant solved {len(scripts):,} of {len(episodes):,} episodes in the time "
                f"limit of {self.time_limit:g} s; give a longer {option_name('time_limit')} or "
                f"fewer {option_name('episodes')}"
            ) from None
        self.took = time.monotonic() - started
        return scripts

    def carry_over(self, previous: Scripted) -> None:
        assert isinstance(previous, Clairvoyant)
        self.spent = previous.spent + previous.took

    def act(self, observations: Observation) -> Ints:
        if self.sequence is None:
            raise ValueError("clairvoyant must know the whole episode; pass it to compare")
        if self.script is None:
            self.script = best_play(self.problem, self.sequence, deadline_after(self.time_limit))
        actions = []
        for demand, left in zip(observations["demand"], observations["moves_left"], strict=True):
            t = demand.sum()
            made = self.problem.k - left
            if (np.bincount(self.sequence[:t], minlength=len(demand)) != demand).any():
                raise ValueError("clairvoyant was made for another list of requests")
            moves = self.script[self.script[:, 0] == t, 1]
            actions.append(moves[made] if made < len(moves) else CLOSE)
        return np.array(actions, np.int64)
