"""Reinforcement learning: Stable-Baselines3 on a view of the batch environment."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.policies.policy import flatten, forecast_view, unflatten
from omfl_agents.sb3.vec_env import WithoutInfos
from omfl_agents.training.checkpoints import Checkpoint
from omfl_agents.training.network import MoveScorer, MoveValues, quick_torch
from omfl_agents.training.rollouts import RolloutReward
from omfl_agents.training.settings import Settings
from omfl_agents.training.task import MEAN_REGRET, ROLLOUT, Task
from omfl_gym.envs.access import engine_of
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.rewards import decision_baseline
from omfl_gym.views.decisions.env import stepper_of
from omfl_gym.views.decisions.forecast import VectorForecasts
from omfl_gym.views.registry import VIEWS


def run_rl(
    task: Task, settings: Settings, state: Checkpoint, steps: int, report: Callable[[], None]
) -> None:
    """Train `state` until it has done `steps`. `report` is called whenever `state` is current."""
    batch = BatchEnv(settings.lanes, task.evaluator.config, AutoresetMode.SAME_STEP)
    problem = task.split.problem
    view, suited_lambda = _view(batch, task, settings)
    if settings.gae_lambda is None:
        settings = replace(settings, gae_lambda=suited_lambda)
    if task.attacks is not None:  # attacks' large rewards would drown those of ordinary episodes
        view = TransformReward(view, np.arcsinh)
    envs = WithoutInfos(view)
    before, seed = state.done, state.next_seed
    state.next_seed += settings.lanes
    with quick_torch():
        model = make_model(envs, settings, task.widths, steps - before, 1 - before / steps, seed)
        model.set_logger(Logger(None, []))  # the default logger leaves a folder behind
        for scorer in scorers(model):
            scorer.load(unflatten(state.weights, task.widths), state.critic)
            if not settings.keeps_rewards and problem.threshold is not None:
                scorer.forbid_waiting()
        learner = scorers(model)[0]

        def update() -> None:
            state.done = before + model.num_timesteps
            state.weights = flatten(learner.layers())
            state.critic = learner.critic_weights()
            report()

        envs.seed(seed)
        model.learn(
            steps - before, callback=_Reporter(batch if settings.keeps_rewards else None, update)
        )


def _view(
    batch: VectorEnv[Any, Any, Any], task: Task, settings: Settings
) -> tuple[VectorEnv[Any, Any, Any], float]:
    """Return the view with the task's reward, and the GAE lambda that suits it.

    The more of an action's effect comes late, the higher lambda must be.
    """
    problem = task.split.problem
    view: Any
    if task.forecast is None:
        view = VIEWS[settings.view].batch(
            batch, size=settings.shortlist, coordinates=settings.coordinates
        )
    else:
        view = VectorForecasts(batch, forecast_view(problem, settings.policy, task.forecast))
    if settings.keeps_rewards:
        return TransformReward(view, lambda rewards: rewards / problem.typical_price), 1.0
    if task.reward == MEAN_REGRET:
        stepper_of(view).baseline = decision_baseline(problem, settings.lanes, exact=True)
        return view, 1.0
    if task.reward == ROLLOUT:
        assert task.rule is not None
        return RolloutReward(view, RentOrBuy(problem, **task.rule.settings).rule), 0.5
    return view, 0.8


class _Reporter(BaseCallback):
    """A callback that updates the checkpoint before each rollout, and at the end."""

    def __init__(self, batch: Any, update: Callable[[], None]) -> None:
        super().__init__()
        self.batch = batch
        self.update = update

    def _on_training_start(self) -> None:
        if self.batch is None:
            return
        # Cut the first episodes to different lengths, or each update would see one range of t.
        lengths = engine_of(self.batch).lanes.scalars["length"]
        lengths[:] = np.ceil(lengths * np.arange(1, len(lengths) + 1) / len(lengths))

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self.update()

    def _on_training_end(self) -> None:
        self.update()


def _build_scorer(policy: Any, lr_schedule: Any) -> None:
    """Give an SB3 policy a `MoveScorer` in place of its usual networks."""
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
    envs: VecEnv, settings: Settings, widths: list[int], steps: int, share: float, seed: int
) -> BaseAlgorithm:
    """Build a model for `steps` more steps, which are the last `share` of the whole stage."""
    rollout = min(settings.rollout, -(-steps // settings.lanes))
    samples = rollout * settings.lanes

    def learning_rate(left: float) -> float:
        return settings.learning_rate * share * min(max(left, 0) + samples / steps, 1)

    common: dict[str, Any] = {
        "env": envs,
        "learning_rate": learning_rate,
        "gamma": settings.gamma,
        "policy_kwargs": {"net_arch": widths},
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
    if settings.algo == "A2C":  # A2C updates once for each rollout, so it needs more rollouts
        return A2C(_Policy, n_steps=-(-rollout // 4), **common)
    batch_size = max(size for size in range(1, settings.batch_size + 1) if samples % size == 0)
    common |= {"n_steps": rollout, "n_epochs": settings.epochs}
    common["batch_size"] = batch_size if batch_size > 1 else samples
    return (
        PPO(_Policy, **common) if settings.algo == "PPO" else MaskablePPO(_MaskablePolicy, **common)
    )


def scorers(model: BaseAlgorithm) -> list[MoveScorer]:
    """Return the scorer that learns, and after it the target network that DQN has."""
    return [module for module in model.policy.modules() if isinstance(module, MoveScorer)]
