"""The first stage of training: Stable-Baselines3 on the shortlist view of the batch environment."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from omfl_agents.policies.policy import flatten, unflatten
from omfl_agents.training.adapter import SB3VecEnv
from omfl_agents.training.algorithms import make_model, scorers
from omfl_agents.training.checkpoints import Checkpoint
from omfl_agents.training.settings import Settings
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.access import engine_of
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.envs.shortlist import VectorShortlist


def reinforce(
    setup: Setup, settings: Settings, state: Checkpoint, steps: int, report: Callable[[], None]
) -> None:
    """Train `state` until it has done `steps`. `report` is called whenever it is up to date."""
    batch = BatchEnv(settings.lanes, setup, AutoresetMode.SAME_STEP)
    view = VectorShortlist(batch, settings.shortlist, settings.coordinates)
    unit, before, seed = setup.problem.typical_price, state.done, state.next_seed
    envs = SB3VecEnv(TransformReward(view, lambda rewards: rewards / unit))
    state.next_seed += settings.lanes
    with _quick_torch():
        model = make_model(envs, settings, steps - before, 1 - before / steps, seed)
        model.set_logger(Logger(None, []))  # the default one leaves a folder behind
        for scorer in scorers(model):
            scorer.load(unflatten(state.weights, list(settings.hidden)), state.critic)
        learner = scorers(model)[0]

        def update() -> None:
            state.done = before + model.num_timesteps
            state.weights, state.critic = flatten(learner.layers()), learner.critic_weights()
            report()

        envs.seed(seed)
        model.learn(steps - before, callback=_Reporter(batch, update))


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
    def __init__(self, batch: BatchEnv, update: Callable[[], None]) -> None:
        super().__init__()
        self.batch, self.update = batch, update

    def _on_training_start(self) -> None:
        # Cut the first episodes to different lengths, or each update would see one stretch of t.
        lengths = engine_of(self.batch).lanes.scalars["length"]
        lengths[:] = np.ceil(lengths * np.arange(1, len(lengths) + 1) / len(lengths))

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self.update()

    def _on_training_end(self) -> None:
        self.update()
