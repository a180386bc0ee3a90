"""A Gymnasium batch environment in the shape that Stable-Baselines3 demands."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn


class SB3VecEnv(VecEnv):
    """Wraps the result of `gym.make_vec(..., autoreset_mode="SameStep")`, or a wrapper around it.

    Infos are empty until an episode ends. Then they hold its last `info`, `terminal_observation`,
    `TimeLimit.truncated`, and `episode` as SB3's Monitor would give it.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise ValueError(f"envs must come from gym.make_vec, not {envs!r}")
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError(
                "SB3 resets in the same step: make envs with autoreset_mode='SameStep'"
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)

    def reset(self) -> Any:
        seeds: Any = self._lane_seeds()
        observations, _ = self.envs.reset(seed=seeds)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return observations

    def _lane_seeds(self) -> list[int | None]:
        return self._seeds

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        done = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for lane in np.flatnonzero(done).tolist():
            final = info["final_info"]
            infos[lane] = {key: final[key][lane] for key in final if not key.startswith("_")} | {
                "terminal_observation": info["final_obs"][lane],
                "TimeLimit.truncated": not terminated[lane],
                "episode": {"r": float(self._returns[lane]), "l": int(self._lengths[lane])},
            }
            self._returns[lane], self._lengths[lane] = 0, 0
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def _holder(self, name: str) -> Any:
        """The outermost wrapper with this attribute, since wrappers forward none."""
        layer: Any = self.envs
        while not hasattr(layer, name) and hasattr(layer, "env"):
            layer = layer.env
        return layer

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self._holder(attr_name), attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise ValueError("indices must be None: the lanes of a batch share their attributes")
        setattr(self._holder(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls the batch's method once. It must return a row for each lane."""
        rows: Sequence[Any] = getattr(self._holder(method_name), method_name)(*args, **kwargs)
        return list(rows) if indices is None else [rows[i] for i in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # It does Monitor's job, and evaluate_policy asks so that it can trust `episode`.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
