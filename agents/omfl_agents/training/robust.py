"""Robust training: some of the episodes are attacks, which are renewed as the policy learns.

Each validation attacks the policy with 40% of a comparison's budget. A short search can miss a weak
spot, so in the end the best policy is attacked again, three times as long. If that changes the
order, up to two more are.
"""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.attacks.quick_optimum import QuickOptimum
from omfl_agents.attacks.search import Search, default_budget
from omfl_agents.attacks.target import Target
from omfl_agents.experiment.episodes import EpisodePool, Episodes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym import checks
from omfl_gym.arrays import Array, Observation
from omfl_gym.engine.config import EnvConfig
from omfl_gym.opponents import Opponent
from omfl_gym.problem.description import Problem

DEFAULT_SHARE = 0.2
_HARDEST = 8  # how many of the known attacks seed a new search


def share_of_attacks(robust: Any) -> float:
    if isinstance(robust, bool):
        return DEFAULT_SHARE if robust else 0.0
    return checks.number("robust", robust, 0, 1)


class Attacks:
    """The attacks that have been found on a policy so far, and the search for more."""

    def __init__(self, split: TrainTestSplit, validation: Episodes, share: float) -> None:
        if split.config.map_pool is not None:
            raise ValueError("robust: an attack belongs to one map; give one map_seed")
        self.problem = split.problem
        self.share = share
        self.length = (
            split.train_length if validation.reacts else max(map(len, validation.sequences))
        )
        self.budget = default_budget(self.problem, self.length)
        self.sequences: Array = np.zeros((0, self.length), np.int32)
        self.optimum = QuickOptimum(self.problem)

    def attack(self, agent: Agent, seed: int, effort: float) -> float:
        """Search for new attacks and keep them. Return the highest regret of any attack.

        `effort` is the search's budget, as a share of a comparison's.
        """
        target = Target(agent, self.problem, self.length, seed)
        hardest = []
        if known := list(self.sequences):
            played = target.replay(known)
            played.sort(key=lambda each: self.optimum.mean(each.requests) - each.cost.mean())
            hardest = [episode.requests for episode in played[:_HARDEST]]
        search = Search(target, seed, hardest)
        search.run(max(int(effort * self.budget), 1))
        found = [trial.requests for trial in (*search.varied, *search.survivors)]
        self.sequences = np.unique(np.vstack([self.sequences, *found]), axis=0)
        return search.survivors[0].fitness

    def draw(self, rng: np.random.Generator) -> Array | None:
        """Return an attack's requests, or None for an ordinary episode."""
        if len(self.sequences) == 0 or rng.random() >= self.share:
            return None
        return np.asarray(self.sequences[rng.integers(len(self.sequences))])

    def mixed_into(self, train_config: EnvConfig) -> EnvConfig:
        """Mix attacks into a config whose episodes come from an opponent or an episode pool."""
        source = train_config.requests
        if isinstance(source, Opponent):
            return replace(train_config, requests=_OpponentOrAttack(source, self))
        assert isinstance(source, EpisodePool)
        return replace(train_config, requests=_PoolOrAttack(source, self))


class _PoolOrAttack(EpisodePool):
    def __init__(self, pool: EpisodePool, attacks: Attacks) -> None:
        super().__init__(pool.lists)
        self.attacks = attacks

    def __call__(self, rng: np.random.Generator) -> Array:
        attack = self.attacks.draw(rng)
        return super().__call__(rng) if attack is None else attack


class _OpponentOrAttack(Opponent):
    def __init__(self, opponent: Opponent, attacks: Attacks) -> None:
        self.opponent = opponent
        self.attacks = attacks

    def __deepcopy__(self, memo: object) -> "_OpponentOrAttack":
        """Copy the opponent for a lane, but share the attacks among all lanes."""
        return _OpponentOrAttack(deepcopy(self.opponent), self.attacks)

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        self.attack = self.attacks.draw(rng)
        self.opponent.reset(problem, rng)

    def request(self, observation: Observation) -> int | None:
        if self.attack is None:
            return self.opponent.request(observation)
        t = observation["demand"].sum()
        return int(self.attack[t]) if t < len(self.attack) else None
