"""The agent under attack. It is a black box, which an attack can only play against."""

from collections.abc import Sequence
from copy import copy
from itertools import count, islice

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.attacks.adversaries import Adversary, AdversaryBatch
from omfl_agents.baselines.marking import Marking
from omfl_agents.baselines.random import Random
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.playing import play
from omfl_gym.arrays import Array
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.problem.description import Problem

PLAYS_TO_NOTICE_CHANCE = 3


class Target:
    """An agent on one map. Each episode that it plays gets a new seed, from `seed` on."""

    def __init__(self, agent: Agent, problem: Problem, length: int, seed: int) -> None:
        if isinstance(agent, Random | Marking):  # their rows share only a random stream
            agent = copy(agent)
            agent.one_at_a_time = False
        self.agent = agent
        self.problem = problem
        self.length = length
        self.config = EnvConfig(problem, ExternalRequests(), length)
        self.seeds = count(seed)

    def play_against(self, adversaries: Sequence[Adversary]) -> list[Episode]:
        def source_of(rows: slice) -> ExternalRequests:
            return ExternalRequests(AdversaryBatch(self.problem, adversaries[rows]))

        seeds = list(islice(self.seeds, len(adversaries)))
        return play(self.agent, Episodes(self.config, seeds, source_of=source_of))

    def replay(self, sequences: Sequence[Array]) -> list[Episode]:
        seeds = list(islice(self.seeds, len(sequences)))
        return play(self.agent, Episodes(self.config, seeds, sequences))

    def replay_often(self, sequences: Sequence[Array], plays: int) -> list[list[Episode]]:
        """Return that many episodes on each of the sequences."""
        played = self.replay([requests for requests in sequences for _ in range(plays)])
        return [played[first : first + plays] for first in range(0, len(played), plays)]


def moves_vary(plays: Sequence[Episode]) -> bool:
    """Tell whether an agent's plays of one sequence differ, which shows that it uses chance."""
    return not all(np.array_equal(episode.moves, plays[0].moves) for episode in plays)
