"""Plays a model through copies of the `VecEnvWrapper`s that it was trained behind.

Such a wrapper may keep a row of state for each lane. So its copy still gets as many lanes, all of
which show the one episode in play.
"""

from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from omfl_agents.adapters.wrapped import Wrap


def behind_own_stack(wrappers: list[Any], view: Wrap, env: gym.Env[Any, Any]) -> VecEnv:
    """Put the view and then copies of `wrappers`, which are listed outermost first, on `env`."""
    lane = view(env)
    stack: VecEnv = _SameInEveryLane(DummyVecEnv([lambda: lane]), wrappers[0].num_envs)
    for wrapper in reversed(wrappers):
        stack = _copy_onto(wrapper, stack)
    return stack


def _copy_onto(wrapper: Any, inner: VecEnv) -> Any:
    """Copy a wrapper field by field, since `deepcopy` of the whole would recurse without end."""
    clone = object.__new__(type(wrapper))
    memo: dict[int, Any] = {id(wrapper.venv): inner, id(wrapper): clone}
    memo[id(wrapper.class_attributes)] = wrapper.class_attributes
    for name, value in vars(wrapper).items():
        try:
            vars(clone)[name] = deepcopy(value, memo)
        except Exception:  # An open file, for instance, has to be shared.
            vars(clone)[name] = value
    clone.venv = inner
    if isinstance(clone, VecNormalize):
        clone.training = False
    return clone


class _SameInEveryLane(VecEnvWrapper):
    """Shows one lane as many, and plays the first one's action."""

    def __init__(self, venv: VecEnv, lanes: int) -> None:
        super().__init__(venv)
        self.num_envs = lanes

    def _repeated(self, rows: Any) -> Any:
        if isinstance(rows, dict):
            return {key: self._repeated(part) for key, part in rows.items()}
        return np.repeat(rows, self.num_envs, axis=0)

    def reset(self) -> Any:
        return self._repeated(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(actions[:1])

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, (info,) = self.venv.step_wait()
        infos = [deepcopy(info) if done[0] else dict(info) for _ in range(self.num_envs)]
        return self._repeated(observations), self._repeated(rewards), self._repeated(done), infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self.venv.get_attr(attr_name) * len(list(self._get_indices(indices)))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        results = self.venv.env_method(method_name, *args, **kwargs)
        return results * len(list(self._get_indices(indices)))
