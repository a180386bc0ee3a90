"""What there is to train: a mover on a scenario, or a requester against an agent."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.catalogue import make
from omfl_agents.evaluation.episodes import affordable_lanes, practice_episodes
from omfl_agents.learned.policy import Layers, first_guesses
from omfl_agents.learned.requester import RequesterArena, first_requester
from omfl_agents.learned.search import Arena, MoverArena
from omfl_agents.learned.settings import Settings
from omfl_agents.setups import for_practice
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.arguments import setup_for
from omfl_gym.opponents import Chase

SEARCH = "search"
_REQUESTS_AT_ONCE = 65_536  # in a validation, and for each side of a generation
_FEWEST_PAIRS = 32
_REQUESTER_STEPS = 5  # for each that is asked for, which takes about as long as a mover's training


class Task(NamedTuple):
    role: str
    setup: Setup
    practice: Setup  # the part of it that training may see
    guesses: list[Layers]  # training begins with the best of them
    arena: Callable[[int], Arena]  # with that many lanes
    episodes: int  # in a validation
    stages: dict[str, int]  # with their steps

    @property
    def search_lanes(self) -> int:
        pairs = affordable_lanes(self.practice, 2 * max(self.episodes, _FEWEST_PAIRS)) // 2
        return 2 * max(pairs, 1)


def mover_task(
    env_id: str,
    env_kwargs: dict[str, Any],
    settings: Settings,
    steps: int,
    rng: np.random.Generator,
) -> Task:
    # Under a discount the plain cost reward pays for idle moves, which postpone all later cost.
    setup = setup_for(env_id, {"reward": "centered"} | env_kwargs)
    practice = for_practice(setup)
    guesses = first_guesses(list(settings.hidden), setup.problem.threshold is not None, rng)
    episodes = practice_episodes(setup, practice, 256, _REQUESTS_AT_ONCE)
    search_steps = settings.search_steps
    if search_steps is None:
        search_steps = min(100 * steps, 20_000_000)
    stages = {settings.algo: steps, SEARCH: search_steps}
    arena = partial(MoverArena, practice, settings, guesses[0])
    return Task("mover", setup, practice, guesses, arena, episodes, stages)


def requester_task(
    against: Any,
    env_id: str,
    env_kwargs: dict[str, Any],
    settings: Settings,
    steps: int,
    rng: np.random.Generator,
) -> Task:
    if "requests" in env_kwargs:
        raise ValueError("against: a requester makes its own requests; give none, and no log")
    setup = setup_for(env_id, env_kwargs | {"requests": Chase()})
    layers = first_requester(list(settings.hidden), rng)
    arena = partial(RequesterArena, setup, make(against, setup_for(env_id, env_kwargs)), layers)
    return Task("requester", setup, setup, [layers], arena, 8, {SEARCH: _REQUESTER_STEPS * steps})
