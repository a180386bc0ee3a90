"""The first stage of training: Stable-Baselines3 on the shortlist view of the batch environment."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

from omfl_agents.learned.adapter import SB3VecEnv
from omfl_agents.learned.network import MaskableScoringPolicy, MoveScorer
from omfl_agents.learned.policy import Layers
from omfl_agents.learned.settings import Settings
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.envs.shortlist import VectorShortlist

Report = Callable[[int, Layers], None]  # hears the steps done so far, and the policy


def reinforce(
    setup: Setup, settings: Settings, layers: Layers, steps: int, seed: int, report: Report
) -> None:
    batch = BatchEnv(settings.lanes, setup, AutoresetMode.SAME_STEP)
    view = VectorShortlist(batch, settings.shortlist, settings.coordinates)
    unit = setup.problem.typical_price
    envs = SB3VecEnv(TransformReward(view, lambda rewards: rewards / unit))
    with _quick_torch():
        model = _model(envs, settings, steps, seed)
        scorer: Any = model.policy.mlp_extractor
        scorer.load(layers)
        envs.seed(seed)
        model.learn(steps, callback=_Reporter(batch, scorer, report))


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
        seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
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


class _Reporter(BaseCallback):
    def __init__(self, batch: BatchEnv, scorer: MoveScorer, report: Report) -> None:
        super().__init__()
        self.batch, self.scorer, self.report = batch, scorer, report

    def _on_training_start(self) -> None:
        # Cut the first episodes to different lengths, or each update would see one stretch of t.
        lengths = self.batch._engine.lanes.scalars["length"]
        lengths[:] = np.ceil(lengths * np.arange(1, len(lengths) + 1) / len(lengths))

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self.report(self.model.num_timesteps, self.scorer.layers())

    def _on_training_end(self) -> None:
        self._on_rollout_start()
