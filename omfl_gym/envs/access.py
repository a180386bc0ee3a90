"""Internal accessors, through which `omfl_agents` reaches an environment's private parts."""

import pickle
from typing import Any

import numpy as np
from gymnasium.vector import AsyncVectorEnv

from omfl_gym.arrays import Floats
from omfl_gym.engine.config import EnvConfig
from omfl_gym.engine.engine import Engine
from omfl_gym.envs.base import EngineOwner
from omfl_gym.envs.batch import BatchEnv


def config_of(env: Any) -> EnvConfig:
    """Return the config of a single, batch or Stable-Baselines3 environment, however wrapped."""
    inner = getattr(env, "unwrapped", env)
    if isinstance(config := getattr(inner, "_config", env), EnvConfig):
        return config
    batch = getattr(getattr(inner, "envs", None), "unwrapped", None)  # that of an `SB3VecEnv`
    if isinstance(batch, AsyncVectorEnv):
        inner = batch
    if hasattr(inner, "get_attr") and not getattr(inner, "closed", False):
        try:
            if not (isinstance(inner, AsyncVectorEnv) or hasattr(inner, "remotes")):
                return config_of(inner.get_attr("_config")[0])
            # A lane in another process would die of a config that plain pickle cannot send.
            if (pickled := inner.get_attr("_pickled_config")[0]) is not None:
                return config_of(pickle.loads(pickled))
        except AttributeError:
            pass
    raise ValueError(f"env must be one of omfl_gym's environments, not {env!r}")


def engine_of(env: EngineOwner) -> Engine:
    return env._engine


def swap_engine(env: EngineOwner, engine: Engine) -> None:
    """Before its first reset, let an environment run on another engine for the same problem."""
    env._engine = engine


def running_returns(envs: Any) -> Floats | None:
    """Return an array to which a `BatchEnv` adds its rewards from now on, or else None."""
    if not isinstance(batch := envs.unwrapped, BatchEnv):
        return None
    if batch._returns is None:
        batch._returns = np.zeros(batch.num_envs)
    return batch._returns
