"""What there is to train: a mover on a scenario, or a requester against an agent."""

from typing import Any, NamedTuple

import numpy as np

from omfl_agents.catalogue import make
from omfl_agents.experiment.episodes import Episodes, affordable_lanes
from omfl_agents.experiment.experiment import Experiment
from omfl_agents.experiment.seeds import VALIDATION
from omfl_agents.policies.policy import Layers, LearnedAgent, first_guesses
from omfl_agents.policies.requester import LearnedRequester, first_requester
from omfl_agents.training.arenas import Arena, MoverArena, RequesterArena
from omfl_agents.training.settings import Settings
from omfl_gym.envs.arguments import setup_for
from omfl_gym.opponents import Chase

SEARCH = "search"
_FEWEST_PAIRS = 32
_REQUESTER_STEPS = 5  # for each that is asked for, which takes about as long as a mover's training


class Task(NamedTuple):
    role: str
    experiment: Experiment
    guesses: list[Layers]  # training begins with the best of them
    arena: Arena
    stages: dict[str, int]  # with their steps

    @property
    def validation(self) -> Episodes:
        if self.role == "requester":  # it leaves nothing to chance, but the agent may
            return Episodes(self.arena.setup, range(VALIDATION, VALIDATION + 8))
        return self.experiment.validation

    @property
    def search_pairs(self) -> int:
        """The episodes of a generation."""
        lanes = affordable_lanes(self.arena.setup, 2 * max(len(self.validation), _FEWEST_PAIRS))
        return max(lanes // 2, 1)


def mover_task(
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Any,
    settings: Settings,
    steps: int,
    rng: np.random.Generator,
) -> Task:
    # Under a discount the plain cost reward pays for idle moves, which postpone all later cost.
    experiment = Experiment(setup_for(env_id, {"reward": "centered"} | env_kwargs), window)
    problem = experiment.problem
    guesses = first_guesses(list(settings.hidden), problem.threshold is not None, rng)
    search_steps = settings.search_steps
    if search_steps is None:
        search_steps = min(100 * steps, 20_000_000)
    agent = LearnedAgent(problem, guesses[0], settings.shortlist, settings.coordinates)
    arena = MoverArena(experiment.practice, agent)
    return Task("mover", experiment, guesses, arena, {settings.algo: steps, SEARCH: search_steps})


def requester_task(
    against: Any,
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Any,
    settings: Settings,
    steps: int,
    rng: np.random.Generator,
) -> Task:
    if "requests" in env_kwargs:
        raise ValueError("against: a requester makes its own requests; give none, and no log")
    experiment = Experiment(setup_for(env_id, env_kwargs | {"requests": Chase()}), window)
    layers, mover = (
        first_requester(list(settings.hidden), rng),
        make(against, setup_for(env_id, env_kwargs)),
    )
    arena = RequesterArena(experiment.setup, mover, LearnedRequester(layers))
    return Task("requester", experiment, [layers], arena, {SEARCH: _REQUESTER_STEPS * steps})
