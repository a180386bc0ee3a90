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

    def is_stochastic(self, sequences: Sequence[Array]) -> bool:
        """Tell whether the agent's moves vary on any of the sequences, in three replays."""
        played = self.replay([requests for requests in sequences for _ in range(3)])
        return not all(
            np.array_equal(episode.moves, played[place - place % 3].moves)
            for place, episode in enumerate(played)
        )
