"""A genetic algorithm that evolves adversaries against one agent on one map."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.attacks.adversaries import (
    SEGMENTS,
    Adversary,
    greedy_adversary,
    mutate,
    random_adversary,
)
from omfl_agents.attacks.quick_optimum import QuickOptimum
from omfl_agents.attacks.target import PLAYS_TO_NOTICE_CHANCE, Target, moves_vary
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
# Survivors differ in this share of their requests, or the search would converge too early.
# In the search's second half ever fewer survive, and they may be ever more alike.
_LEAST_DIFFERENCE = 0.5
_ANOTHER_MUTATION = 0.4  # the chance, after each mutation of a child


def default_budget(problem: Problem, length: int) -> int:
    """Return how many sequences to try: fewer if they are long, or the map is large."""
    work = max(length / 256, 1) * max(problem.n * problem.k / 512, 1)
    if needs_solver(problem):  # DGA and M-OMFL's rules need a solver there
        work *= 32
    elif is_enumerable(problem) and (problem.threshold is not None or not problem.separable):
        quick_table = 5000 if problem.threshold is None else 500
        work *= min(max(len(table_of(problem).sites) / quick_table, 1), 32)
    return max(int(_MOST_SEQUENCES / work), _FEWEST_SEQUENCES)


class Trial(NamedTuple):
    """One adversary's episode against the agent."""

    fitness: float  # the agent's regret or additive term, against the quick optimum
    requests: Array
    repairs: int
    adversary: Adversary


class Search:
    """A population of adversaries, seeded with the known opponents and the `given` sequences.

    It aims at the agent's regret, or with a `ratio` at the largest cost_t - ratio * OPT_t.

    Attributes:
        first_trials: the trials of the initial population.
        survivors: the best trials so far that differ enough, the very best first.
        varied: the survivors as they were before the search began to converge.
        most_repairs: the trial that forced the most repairs.
    """

    def __init__(
        self, target: Target, seed: int, given: Sequence[Array] = (), ratio: float | None = None
    ) -> None:
        self.target = target
        self.ratio = ratio
        self.rng = np.random.default_rng(seed)
        problem, length = target.problem, target.length
        self.optimum = QuickOptimum(problem)
        self.replays = False
        sequences = [*seed_sequences(target.agent, problem, length, next(target.seeds)), *given]
        self.first_trials = self._evaluate(
            [greedy_adversary(problem.n, length, each) for each in sequences]
        )
        self.survivors = self.varied = _select_diverse(self.first_trials, len(sequences), 0)
        self.most_repairs = max(self.first_trials, key=lambda trial: trial.repairs)

    def run(self, budget: int, advance: Advance = lambda done: None) -> None:
        """Evolve the population until `budget` more sequences have been tried."""
        problem, length = self.target.problem, self.target.length
        # An adversary sees a stochastic agent's draws, so its requests are scored by a replay.
        (plays,) = self.target.replay_often([self.survivors[0].requests], PLAYS_TO_NOTICE_CHANCE)
        self.replays = moves_vary(plays)
        if self.replays:
            self.survivors = self._evaluate([trial.adversary for trial in self.survivors])
        lanes = _generation_size(budget, problem.n)
        for done in range(0, budget, lanes):
            size = min(lanes, budget - done)
            if done < _RANDOM_GENERATIONS * lanes:
                adversaries = [random_adversary(problem, length, self.rng) for _ in range(size)]
            else:
                adversaries = [self._breed() for _ in range(size)]
            trials = self._evaluate(adversaries)
            width = min(2 * (1 - done / budget), 1)
            keep = max(int(width * _SURVIVING_SHARE * lanes), _FEWEST_SURVIVORS)
            self.survivors = _select_diverse(
                trials + self.survivors, keep, width * _LEAST_DIFFERENCE
            )
            if width == 1:
                self.varied = self.survivors
            self.most_repairs = max(self.most_repairs, *trials, key=lambda trial: trial.repairs)
            advance(size)

    def _breed(self) -> Adversary:
        """Breed an adversary from two survivors, by one or more mutations."""
        survivors, rng = self.survivors, self.rng
        parent = survivors[int(len(survivors) * rng.random() ** 2)]  # favour the best
        mate = survivors[rng.integers(len(survivors))]
        child = parent.adversary
        while child is parent.adversary or rng.random() < _ANOTHER_MUTATION:
            child = mutate(self.target.problem, child, parent.requests, mate.adversary, rng)
        return child

    def _evaluate(self, adversaries: list[Adversary]) -> list[Trial]:
        """Play each adversary against the agent, and return the trials."""
        played = self.target.play_against(adversaries)
        if self.replays:
            played = self.target.replay([episode.requests for episode in played])
        trials = []
        for adversary, episode in zip(adversaries, played, strict=True):
            if self.ratio is None:
                fitness = float(episode.cost.mean()) - self.optimum.mean(episode.requests)
            else:
                fitness = self.optimum.additive_term(episode.requests, episode.cost, self.ratio)
            trials.append(Trial(fitness, episode.requests, episode.repairs, adversary))
        return trials


def _generation_size(budget: int, n: int) -> int:
    """Return a size that gives the budget about 24 generations.

    A generation of up to 128 takes little longer than a small one.
    """
    size = min(max(budget // 24, 8), 128) if budget < 20_000 else 256
    return max(min(size, _MOST_WEIGHTS // (SEGMENTS * n)), 1)


def _select_diverse(trials: list[Trial], most: int, difference: float) -> list[Trial]:
    """Return the best trials that differ in more than the share `difference` of their requests.

    Of trials that tie, the earlier in the list is kept, so that a search can cross a plateau.
    """
    kept: list[Trial] = []
    sequences = np.zeros((most, len(trials[0].requests)), np.int32)
    for trial in sorted(trials, key=lambda trial: -trial.fitness):
        differences = (sequences[: len(kept)] != trial.requests).sum(axis=1)
        if (differences > difference * len(trial.requests)).all():
            sequences[len(kept)] = trial.requests
            kept.append(trial)
            if len(kept) == most:
                break
    return kept


class _MinimaxAdversary(Opponent):
    """The adversary's optimal strategy in a solved game."""

    def __init__(self, game: Minimax) -> None:
        self.game = game

    def __deepcopy__(self, memo: object) -> "_MinimaxAdversary":
        return _MinimaxAdversary(self.game)  # the game is large, and never changes

    def request(self, observation: Observation) -> int:
        return worst_request(self.game, observation["demand"], observation["facilities"])


def seed_sequences(agent: Agent, problem: Problem, length: int, seed: int) -> list[Array]:
    """Return the requests of each known opponent against the agent. Some may end early."""
    return [
        play(agent, Episodes(EnvConfig(problem, opponent, length), [seed]))[0].requests
        for opponent in _opponents(problem, length)
    ]


def _opponents(problem: Problem, length: int) -> Iterator[Opponent]:
    """Yield the built-in opponents that can play this problem."""
    for opponent in (Chase(), Phases(), ForcedMoves()):
        try:
            with warnings.catch_warnings(action="ignore"):  # the user did not choose it
                opponent.check(problem)
        except ValueError:
            continue
        yield opponent
    if has_minimax(problem, length):
        yield _MinimaxAdversary(solve_game(problem, length))
