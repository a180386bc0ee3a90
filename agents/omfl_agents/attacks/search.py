"""Evolves requesters against one agent on one map."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.attacks.adversaries import STRETCHES, Adversary, chaser, mutated, random_adversary
from omfl_agents.attacks.quick_optimum import QuickOptimum
from omfl_agents.attacks.target import Target
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import Advance, play
from omfl_gym.arrays import Array, Observation
from omfl_gym.engine.config import EnvConfig
from omfl_gym.opponents import Chase, ForcedMoves, Opponent, Phases
from omfl_gym.optimum.enumeration import table_of
from omfl_gym.optimum.methods import has_minimax, is_enumerable, needs_solver
from omfl_gym.optimum.small_games import Minimax, solve_game, worst_request
from omfl_gym.problem.description import Problem

_MOST_SEQUENCES = 6144  # of the default budget
_FEWEST_SEQUENCES = 64
_RANDOM_GENERATIONS = 4
_MOST_WEIGHTS = 50_000_000  # of a generation
_SURVIVING_SHARE = 1 / 4
_FEWEST_SURVIVORS = 4
# Survivors differ in this share of their requests, or the search would settle on one idea.
# In its second half it does settle: ever fewer survive, and they may be ever more alike.
_LEAST_DIFFERENCE = 0.5
_ANOTHER_CHANGE = 0.4  # the chance, after each change to a child


def default_budget(problem: Problem, length: int) -> int:
    """How many sequences to try: fewer where they are long, or the map is large."""
    work = max(length / 256, 1) * max(problem.n * problem.k / 512, 1)
    if needs_solver(problem):  # DGA and M-OMFL's rules need a solver there
        work *= 32
    elif is_enumerable(problem) and (problem.threshold is not None or not problem.separable):
        quick_table = 5000 if problem.threshold is None else 500
        work *= min(max(len(table_of(problem).sites) / quick_table, 1), 32)
    return max(int(_MOST_SEQUENCES / work), _FEWEST_SEQUENCES)


class Trial(NamedTuple):
    regret: float  # against the quick optimum
    requests: Array
    repairs: int
    adversary: Adversary


class Search:
    """It begins with the known opponents, and with the `given` sequences.

    Attributes:
        first_trials: those that it began with.
        survivors: the best trials so far that differ enough, the very best first.
        varied: the survivors as they were before the search began to settle.
        most_repairs: the trial that forced the most.
    """

    def __init__(self, target: Target, seed: int, given: Sequence[Array] = ()) -> None:
        self.target = target
        self.rng = np.random.default_rng(seed)
        problem, length = target.problem, target.length
        self.optimum = QuickOptimum(problem)
        self.replays = False
        sequences = [*openings(target.agent, problem, length, next(target.seeds)), *given]
        self.first_trials = self._try([chaser(problem.n, length, each) for each in sequences])
        self.survivors = self.varied = _best_that_differ(self.first_trials, len(sequences), 0)
        self.most_repairs = max(self.first_trials, key=lambda trial: trial.repairs)

    def run(self, budget: int, advance: Advance = lambda done: None) -> None:
        """Try that many more sequences."""
        problem, length = self.target.problem, self.target.length
        # A requester sees how the agent's chance falls, and a fixed sequence does not.
        self.replays = self.target.uses_chance([self.survivors[0].requests])
        if self.replays:
            self.survivors = self._try([trial.adversary for trial in self.survivors])
        lanes = _generation_size(budget, problem.n)
        for done in range(0, budget, lanes):
            size = min(lanes, budget - done)
            if done < _RANDOM_GENERATIONS * lanes:
                adversaries = [random_adversary(problem, length, self.rng) for _ in range(size)]
            else:
                adversaries = [self._child() for _ in range(size)]
            trials = self._try(adversaries)
            width = min(2 * (1 - done / budget), 1)
            keep = max(int(width * _SURVIVING_SHARE * lanes), _FEWEST_SURVIVORS)
            self.survivors = _best_that_differ(
                trials + self.survivors, keep, width * _LEAST_DIFFERENCE
            )
            if width == 1:
                self.varied = self.survivors
            self.most_repairs = max(self.most_repairs, *trials, key=lambda trial: trial.repairs)
            advance(size)

    def _child(self) -> Adversary:
        survivors, rng = self.survivors, self.rng
        parent = survivors[int(len(survivors) * rng.random() ** 2)]  # the best most often
        mate = survivors[rng.integers(len(survivors))]
        child = parent.adversary
        while child is parent.adversary or rng.random() < _ANOTHER_CHANGE:
            child = mutated(self.target.problem, child, parent.requests, mate.adversary, rng)
        return child

    def _try(self, adversaries: list[Adversary]) -> list[Trial]:
        played = self.target.meet(adversaries)
        if self.replays:
            played = self.target.replay([episode.requests for episode in played])
        trials = []
        for adversary, episode in zip(adversaries, played, strict=True):
            regret = float(episode.cost.mean()) - self.optimum.mean(episode.requests)
            trials.append(Trial(regret, episode.requests, episode.repairs, adversary))
        return trials


def _generation_size(budget: int, n: int) -> int:
    """A generation of up to 128 takes little longer than a small one. A budget should buy 24."""
    size = min(max(budget // 24, 8), 128) if budget < 20_000 else 256
    return max(min(size, _MOST_WEIGHTS // (STRETCHES * n)), 1)


def _best_that_differ(trials: list[Trial], most: int, difference: float) -> list[Trial]:
    """Of trials that tie, the earlier in the list is kept, so that a search drifts on."""
    kept: list[Trial] = []
    sequences = np.zeros((most, len(trials[0].requests)), np.int32)
    for trial in sorted(trials, key=lambda trial: -trial.regret):
        differences = (sequences[: len(kept)] != trial.requests).sum(axis=1)
        if (differences > difference * len(trial.requests)).all():
            sequences[len(kept)] = trial.requests
            kept.append(trial)
            if len(kept) == most:
                break
    return kept


class _MinimaxAdversary(Opponent):
    """The requester's side of a solved game."""

    def __init__(self, game: Minimax) -> None:
        self.game = game

    def __deepcopy__(self, memo: object) -> "_MinimaxAdversary":
        return _MinimaxAdversary(self.game)  # which is large, and never changes

    def request(self, observation: Observation) -> int:
        return worst_request(self.game, observation["demand"], observation["facilities"])


def openings(agent: Agent, problem: Problem, length: int, seed: int) -> list[Array]:
    """What each opponent that applies asks of the agent. One may end before `length`."""
    return [
        play(agent, Episodes(EnvConfig(problem, opponent, length), [seed]))[0].requests
        for opponent in _opponents(problem, length)
    ]


def _opponents(problem: Problem, length: int) -> Iterator[Opponent]:
    for opponent in (Chase(), Phases(), ForcedMoves()):
        try:
            with warnings.catch_warnings(action="ignore"):  # they are for one who chose it
                opponent.check(problem)
        except ValueError:
            continue
        yield opponent
    if has_minimax(problem, length):
        yield _MinimaxAdversary(solve_game(problem, length))
