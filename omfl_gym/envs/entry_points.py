"""What `gym.make` and `gym.make_vec` call: the plain environment, or a view of it."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from omfl_gym.envs.arguments import DECISIONS, checked_view
from omfl_gym.envs.base import METADATA
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.envs.decisions.views import Decisions, VectorDecisions
from omfl_gym.envs.shortlist import Shortlist, VectorShortlist
from omfl_gym.envs.single import SingleEnv


def make_single(view: str | None = None, **arguments: Any) -> gym.Env[Any, Any]:
    view, env = checked_view(view), SingleEnv(**arguments)
    if view is None:
        return env
    return Decisions(env) if view == DECISIONS else Shortlist(env)


def make_batch(
    num_envs: int = 1, view: str | None = None, **arguments: Any
) -> VectorEnv[Any, Any, Any]:
    return in_view(BatchEnv(num_envs, **arguments), view)


def in_view(envs: BatchEnv, view: str | None, **options: Any) -> VectorEnv[Any, Any, Any]:
    if checked_view(view) is None:
        return envs
    return (
        VectorDecisions(envs, **options) if view == DECISIONS else VectorShortlist(envs, **options)
    )


make_single.metadata = METADATA  # type: ignore[attr-defined]  # gym.make looks for render modes here
