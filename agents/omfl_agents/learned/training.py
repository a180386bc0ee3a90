"""Trains a policy: MaskablePPO first, then direct search from the best that it found."""

import os
import time
from collections.abc import Callable
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents import seeds
from omfl_agents.catalogue import make
from omfl_agents.evaluation.episodes import affordable_lanes, practice_episodes
from omfl_agents.learned.policy import Layers, first_guess, flatten, unflatten
from omfl_agents.learned.requester import RequesterArena, first_requester
from omfl_agents.learned.runs import describe_setup, save_run
from omfl_agents.learned.search import Arena, MoverArena, Search
from omfl_agents.learned.settings import Settings
from omfl_agents.outputs import claim_folder
from omfl_agents.progress import Advance, bar
from omfl_agents.setups import for_practice
from omfl_gym import checks
from omfl_gym.envs.arguments import setup_for
from omfl_gym.opponents import Chase

_VALIDATIONS = 5  # in each stage
_REQUESTS_AT_ONCE = 65_536  # in a validation, and for each side of a generation
_FEWEST_PAIRS = 32
_REQUESTER_STEPS = 2  # for each that is asked for, which takes about as long as a mover's training


def train(
    env_id: str,
    env_kwargs: dict[str, Any] | None = None,
    steps: int = 500_000,
    seed: int = 0,
    out: str | os.PathLike[str] = "runs/mine",
    progress: bool = True,
    against: Any = None,
    **settings: Any,
) -> Path:
    """Train for about `steps` steps, save the run in the new folder `out`, and return that folder.

    Of the policies along the way, the one that does best on validation episodes is kept. With an
    agent `against`, it trains a requester to raise that agent's regret, by direct search alone.
    `settings` are the fields of `Settings`.
    """
    checks.keywords("train", settings, [field.name for field in fields(Settings)])
    chosen, steps, folder = Settings(**settings), checks.whole("steps", steps, 1), Path(out)
    first_seed, env_kwargs = seeds.for_training(seed), env_kwargs or {}
    rng, hidden = np.random.default_rng(first_seed), list(chosen.hidden)
    arena: Callable[[int], Arena]
    if against is None:
        # Under a discount the plain cost reward pays for idle moves, which postpone all later cost.
        setup = setup_for(env_id, {"reward": "centered"} | env_kwargs)
        practice = for_practice(setup)
        layers = first_guess(hidden, setup.problem.threshold is not None, rng)
        arena = partial(MoverArena, practice, chosen, layers)
        episodes = practice_episodes(setup, practice, 256, _REQUESTS_AT_ONCE)
        search_steps = int(chosen.search * steps)
    else:
        if "requests" in env_kwargs:
            raise ValueError("against: a requester makes its own requests; give none, and no log")
        setup = practice = setup_for(env_id, env_kwargs | {"requests": Chase()})
        mover, layers = make(against, setup_for(env_id, env_kwargs)), first_requester(hidden, rng)
        arena = partial(RequesterArena, setup, mover, layers)
        episodes, search_steps = 8, _REQUESTER_STEPS * steps
    claim_folder(folder)

    started, keeper = time.perf_counter(), _Keeper(arena(episodes), layers)
    if against is None:
        from omfl_agents.learned.reinforcement import reinforce

        with bar("Training with MaskablePPO", steps, progress) as advance:
            keeper.begin("MaskablePPO", steps, advance)
            reinforce(practice, chosen, layers, steps, first_seed, keeper.consider)
    if search_steps:
        pairs = max(affordable_lanes(practice, 2 * max(episodes, _FEWEST_PAIRS)) // 2, 1)
        with bar("Training by direct search", search_steps, progress) as advance:
            keeper.begin("search", search_steps, advance)
            _search(keeper, arena(2 * pairs), hidden, first_seed + seeds.MAX_LANES)
    description = {
        "role": "mover" if against is None else "requester",
        "trained_on": describe_setup(env_id, env_kwargs, setup),
        "policy": {key: getattr(chosen, key) for key in ("shortlist", "coordinates", "hidden")},
        "training": {
            "algo": "MaskablePPO" if against is None else f"search, against {against}",
            "steps": steps,
            "seed": int(seed),
            "reward": practice.reward if against is None else "regret",
            "settings": asdict(chosen),
            "seconds": round(time.perf_counter() - started, 1),
            "validation": keeper.history,
        },
    }
    save_run(folder, description, keeper.best)
    return folder


class _Keeper:
    """Plays the policy on validation episodes now and then, and remembers the best."""

    def __init__(self, arena: Arena, layers: Layers) -> None:
        self.arena, self.best = arena, layers
        self.history: list[dict[str, Any]] = []

    def begin(self, stage: str, steps: int, advance: Advance) -> None:
        self.stage, self.steps, self.advance = stage, steps, advance
        self.done, self.validated = 0, -1

    def consider(self, done: int, layers: Layers) -> None:
        self.advance(done - self.done)
        self.done = done
        if (due := min(done * _VALIDATIONS // self.steps, _VALIDATIONS)) == self.validated:
            return
        self.validated = due
        episodes = [seeds.VALIDATION + episode for episode in range(self.arena.lanes)]
        cost = float(self.arena.play(flatten(layers)[None], episodes).costs.mean())
        if all(cost <= entry["mean_cost"] for entry in self.history):
            self.best = layers
        self.history.append({"stage": self.stage, "steps": done, "mean_cost": cost})
        self.advance(0, f"mean cost {cost:,.2f}")


def _search(keeper: _Keeper, arena: Arena, hidden: list[int], seed: int) -> None:
    search, done = Search(flatten(keeper.best)), 0
    while done < keeper.steps:
        done += search.step([arena], seed, 1 - done / keeper.steps)
        seed += arena.lanes
        keeper.consider(done, unflatten(search.weights, hidden))
