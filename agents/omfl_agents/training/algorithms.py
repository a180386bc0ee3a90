"""Stable-Baselines3's four algorithms, each set up to train the one scoring network."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from omfl_agents.training.network import MoveScorer, MoveValues
from omfl_agents.training.settings import Settings


def _build_scorer(policy: Any, lr_schedule: Any) -> None:
    policy.mlp_extractor = MoveScorer(int(policy.action_space.n) - 1, policy.net_arch)
    policy.action_net = policy.value_net = nn.Identity()
    policy.optimizer = torch.optim.Adam(policy.parameters(), lr_schedule(1), eps=1e-5)


class _MaskablePolicy(MaskableActorCriticPolicy):
    _build = _build_scorer


class _Policy(ActorCriticPolicy):
    _build = _build_scorer


class _QPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        network.q_net = MoveValues(int(network.action_space.n) - 1, self.net_arch)
        return network  # type: ignore[no-any-return]


def make_model(
    envs: VecEnv, settings: Settings, steps: int, share: float, seed: int
) -> BaseAlgorithm:
    """Builds a model for `steps` more steps, which are the last `share` of the whole stage."""
    rollout = min(settings.rollout, -(-steps // settings.lanes))
    samples = rollout * settings.lanes

    def learning_rate(left: float) -> float:
        return settings.learning_rate * share * min(max(left, 0) + samples / steps, 1)

    common: dict[str, Any] = {
        "env": envs,
        "learning_rate": learning_rate,
        "gamma": settings.gamma,
        "policy_kwargs": {"net_arch": settings.widths},
        "seed": int(np.random.SeedSequence(seed).generate_state(1)[0]),
        "device": "cpu",
    }
    if settings.algo == "DQN":
        return DQN(
            _QPolicy,
            buffer_size=max(min(steps, 200_000), 2 * settings.lanes),
            batch_size=settings.batch_size,
            exploration_initial_eps=0.1,
            exploration_final_eps=0.01,
            **common,
        )
    common |= {"gae_lambda": settings.gae_lambda, "ent_coef": settings.entropy}
    if settings.algo == "A2C":  # one update to a rollout, so it needs more of them
        return A2C(_Policy, n_steps=-(-rollout // 4), **common)
    batch_size = max(size for size in range(1, settings.batch_size + 1) if samples % size == 0)
    common |= {"n_steps": rollout, "n_epochs": settings.epochs}
    common["batch_size"] = batch_size if batch_size > 1 else samples
    return (
        PPO(_Policy, **common) if settings.algo == "PPO" else MaskablePPO(_MaskablePolicy, **common)
    )


def scorers(model: BaseAlgorithm) -> list[MoveScorer]:
    """Returns the scorer that learns, and after it the target network that DQN has."""
    return [module for module in model.policy.modules() if isinstance(module, MoveScorer)]
