"""Trains a policy with MaskablePPO on the shortlist view of the batch environment."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

from omfl_agents import seeds
from omfl_agents.evaluation.episodes import play
from omfl_agents.learned.adapter import SB3VecEnv
from omfl_agents.learned.network import MaskableScoringPolicy
from omfl_agents.learned.policy import Layers, LearnedAgent
from omfl_agents.learned.runs import describe_setup, save_run
from omfl_agents.outputs import claim_folder
from omfl_agents.progress import Advance, bar
from omfl_agents.setups import fixed_sequence, for_practice, setup_for
from omfl_gym import checks
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.envs.shortlist import VectorShortlist
from omfl_gym.optimum.tracker import is_trackable

_LONGEST_WINDOW = 4096
_VALIDATIONS = 10


@dataclass(frozen=True)
class Settings:
    shortlist: int = 8  # moves that the policy chooses among
    coordinates: bool = True  # whether it sees positions, which ties it to its map
    hidden: tuple[int, ...] = (32, 32)
    lanes: int = 256
    rollout: int = 64  # steps of each lane between updates
    batch_size: int = 2048
    epochs: int = 2
    learning_rate: float = 3e-3  # falls to 0 over the run
    gamma: float = 0.99
    gae_lambda: float = 0.95
    entropy: float = 0.0

    def __post_init__(self) -> None:
        for name in ("shortlist", "rollout", "epochs"):
            checks.whole(name, getattr(self, name), 1)
        checks.whole("lanes", self.lanes, 2, seeds.MAX_LANES)
        checks.whole("batch_size", self.batch_size, 2)
        for name in ("learning_rate", "gamma", "gae_lambda", "entropy"):
            checks.number(name, getattr(self, name), 0, 1)
        if not isinstance(self.coordinates, bool):
            raise ValueError(f"coordinates must be true or false, not {self.coordinates!r}")
        if not isinstance(self.hidden, tuple | list) or not self.hidden:
            raise ValueError(f"hidden must be a list of layer sizes, not {self.hidden!r}")
        for size in self.hidden:
            checks.whole("hidden", size, 1, 4096)


def train(
    env_id: str,
    env_kwargs: dict[str, Any] | None = None,
    steps: int = 2_000_000,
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
    setup = setup_for(env_id, env_kwargs)
    practice = for_practice(setup, _LONGEST_WINDOW)
    if "reward" not in (env_kwargs or {}):
        practice = replace(practice, reward=_safe_reward(setup))
    envs = _environments(practice, chosen)
    claim_folder(folder)

    started = time.perf_counter()
    with _quick_torch(), bar("Training", steps, progress) as advance:
        model = _model(envs, chosen, steps, seed)
        envs.seed(first_seed)
        episodes = 128 if fixed_sequence(setup) is None else 16
        keeper = _KeepBest(practice, chosen, steps, episodes, advance)
        model.learn(steps, callback=keeper)
    description = {
        "trained_on": describe_setup(env_id, env_kwargs or {}, setup),
        "policy": {key: getattr(chosen, key) for key in ("shortlist", "coordinates", "hidden")},
        "training": {
            "algo": "MaskablePPO",
            "steps": model.num_timesteps,
            "seed": int(seed),
            "reward": practice.reward,
            "settings": asdict(chosen),
            "seconds": round(time.perf_counter() - started, 1),
            "validation": keeper.history,
        },
    }
    save_run(folder, description, keeper.best)
    return folder


def _safe_reward(setup: Setup) -> str:
    """Under a discount the plain cost reward pays for idle moves, which postpone all later cost."""
    return (
        "regret" if is_trackable(setup.problem) and setup.problem.threshold is None else "centered"
    )


def _environments(setup: Setup, settings: Settings) -> SB3VecEnv:
    envs = BatchEnv(settings.lanes, setup, AutoresetMode.SAME_STEP)
    scale = 1 / setup.problem.typical_price
    view = VectorShortlist(envs, settings.shortlist, settings.coordinates)
    return SB3VecEnv(TransformReward(view, lambda rewards: rewards * scale))


def _model(envs: SB3VecEnv, settings: Settings, steps: int, seed: int) -> MaskablePPO:
    rollout = min(settings.rollout, -(-steps // settings.lanes))
    samples = rollout * settings.lanes
    batch_size = max(size for size in range(1, settings.batch_size + 1) if samples % size == 0)
    return MaskablePPO(
        MaskableScoringPolicy,
        envs,
        learning_rate=lambda left: settings.learning_rate * min(max(left, 0) + samples / steps, 1),
        n_steps=rollout,
        batch_size=batch_size if batch_size > 1 else samples,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        ent_coef=settings.entropy,
        policy_kwargs={"net_arch": list(settings.hidden)},
        seed=int(seed),
        device="cpu",
    )


@contextmanager
def _quick_torch() -> Iterator[None]:
    """One thread suits so small a network, and makes a seed give the same weights."""
    threads, checking = torch.get_num_threads(), torch.distributions.Distribution._validate_args
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checking)


class _KeepBest(BaseCallback):
    """Plays the greedy policy on validation episodes now and then, and remembers the best."""

    def __init__(
        self, setup: Setup, settings: Settings, steps: int, episodes: int, advance: Advance
    ) -> None:
        super().__init__()
        self.setup, self.settings, self.episodes, self.advance = setup, settings, episodes, advance
        self.interval = steps / _VALIDATIONS
        self.history: list[dict[str, float]] = []
        self.best: Layers = []

    def _on_step(self) -> bool:
        self.advance(self.settings.lanes)
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self.interval * (len(self.history) + 1):
            self._on_training_end()

    def _on_training_end(self) -> None:
        scorer: Any = self.model.policy.mlp_extractor
        layers, settings = scorer.layers(), self.settings
        agent = LearnedAgent(self.setup.problem, layers, settings.shortlist, settings.coordinates)
        played = play(agent, self.setup, seeds.VALIDATION, self.episodes)
        cost = float(np.mean([episode.cost.mean() for episode in played]))
        if all(cost <= entry["mean_cost"] for entry in self.history):
            self.best = layers
        self.history.append({"steps": self.model.num_timesteps, "mean_cost": cost})
        self.advance(0, f"mean cost {cost:,.2f}")
