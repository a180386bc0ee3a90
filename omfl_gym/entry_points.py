"""What `gym.make` and `gym.make_vec` call: the plain environment, or a view of it."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from omfl_gym.envs.base import METADATA
from omfl_gym.envs.batch import BatchEnv
from omfl_gym.envs.single import SingleEnv
from omfl_gym.legacy import open_old_pickles
from omfl_gym.views.registry import view_named


def make_env(view: str | None = None, **arguments: Any) -> gym.Env[Any, Any]:
    if view is None:
        return SingleEnv(**arguments)
    return view_named(view).single(SingleEnv(**arguments))


def make_batch(view: str | None = None, **arguments: Any) -> VectorEnv[Any, Any, Any]:
    if view is None:
        return BatchEnv(**arguments)
    return view_named(view).batch(BatchEnv(**arguments))


make_env.metadata = METADATA  # type: ignore[attr-defined]  # gym.make looks for render modes here


open_old_pickles(__name__)
