"""Trains a policy: MaskablePPO first, then direct search from the best that it found."""

import os
import time
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from omfl_agents import seeds
from omfl_agents.evaluation.episodes import mean_costs, practice_episodes
from omfl_agents.learned.policy import Layers, LearnedAgent, first_guess, flatten, unflatten
from omfl_agents.learned.runs import describe_setup, save_run
from omfl_agents.learned.search import Search
from omfl_agents.learned.settings import Settings
from omfl_agents.outputs import claim_folder
from omfl_agents.progress import Advance, bar
from omfl_agents.setups import for_practice, setup_for
from omfl_gym import checks
from omfl_gym.engine.core import Engine
from omfl_gym.engine.setup import Setup

_VALIDATIONS = 5  # in each stage
_REQUESTS_AT_ONCE = 65_536  # in a validation, and for each side of a generation


def train(
    env_id: str,
    env_kwargs: dict[str, Any] | None = None,
    steps: int = 500_000,
    seed: int = 0,
    out: str | os.PathLike[str] = "runs/mine",
    progress: bool = True,
    **settings: Any,
) -> Path:
    """Train for about `steps` steps, save the run in the new folder `out`, and return that folder.

    Of the policies along the way, the one that does best on validation episodes is kept.
    `settings` are the fields of `Settings`.
    """
    checks.keywords("train", settings, [field.name for field in fields(Settings)])
    chosen, steps, folder = Settings(**settings), checks.whole("steps", steps, 1), Path(out)
    first_seed = seeds.for_training(seed)
    # Under a discount the plain cost reward pays for idle moves, which postpone all later cost.
    setup = setup_for(env_id, {"reward": "centered"} | (env_kwargs or {}))
    practice = for_practice(setup)
    episodes = practice_episodes(setup, practice, 256, _REQUESTS_AT_ONCE)
    claim_folder(folder)

    from omfl_agents.learned.reinforcement import reinforce

    started, rng = time.perf_counter(), np.random.default_rng(first_seed)
    layers = first_guess(list(chosen.hidden), setup.problem.threshold is not None, rng)
    keeper = _Keeper(practice, chosen, layers, episodes)
    with bar("Training with MaskablePPO", steps, progress) as advance:
        keeper.begin("MaskablePPO", steps, advance)
        reinforce(practice, chosen, layers, steps, first_seed, keeper.consider)
    if search_steps := int(chosen.search * steps):
        with bar("Refining by direct search", search_steps, progress) as advance:
            keeper.begin("search", search_steps, advance)
            _search(keeper, practice, chosen, first_seed + seeds.MAX_LANES)
    description = {
        "trained_on": describe_setup(env_id, env_kwargs or {}, setup),
        "policy": {key: getattr(chosen, key) for key in ("shortlist", "coordinates", "hidden")},
        "training": {
            "algo": "MaskablePPO",
            "steps": steps,
            "seed": int(seed),
            "reward": practice.reward,
            "settings": asdict(chosen),
            "seconds": round(time.perf_counter() - started, 1),
            "validation": keeper.history,
        },
    }
    save_run(folder, description, keeper.best)
    return folder


class _Keeper:
    """Plays the policy on validation episodes now and then, and remembers the best."""

    def __init__(self, setup: Setup, settings: Settings, layers: Layers, episodes: int) -> None:
        self.agent = LearnedAgent(setup.problem, layers, settings.shortlist, settings.coordinates)
        self.engine = Engine(replace(setup, reward="cost"), episodes)
        self.seeds = [seeds.VALIDATION + episode for episode in range(episodes)]
        self.history: list[dict[str, Any]] = []
        self.best = layers

    def begin(self, stage: str, steps: int, advance: Advance) -> None:
        self.stage, self.steps, self.advance = stage, steps, advance
        self.done, self.validated = 0, -1

    def consider(self, done: int, layers: Layers) -> None:
        self.advance(done - self.done)
        self.done = done
        if (due := min(done * _VALIDATIONS // self.steps, _VALIDATIONS)) == self.validated:
            return
        self.validated, self.agent.weights = due, flatten(layers)[None]
        cost = float(mean_costs(self.agent, self.engine, self.seeds)[0].mean())
        if all(cost <= entry["mean_cost"] for entry in self.history):
            self.best = layers
        self.history.append({"stage": self.stage, "steps": done, "mean_cost": cost})
        self.advance(0, f"mean cost {cost:,.2f}")


def _search(keeper: _Keeper, setup: Setup, settings: Settings, seed: int) -> None:
    agent = LearnedAgent(setup.problem, keeper.best, settings.shortlist, settings.coordinates)
    pairs = max(len(keeper.seeds), 32)
    arena = (agent, Engine(replace(setup, reward="cost"), 2 * pairs))
    search, done = Search(flatten(keeper.best)), 0
    while done < keeper.steps:
        done += search.step([arena], seed, 1 - done / keeper.steps)
        seed += pairs
        keeper.consider(done, unflatten(search.weights, list(settings.hidden)))
