"""The shortlist view: choose among a few promising moves, not among all k * n."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.envs.base import EngineOwner
from omfl_gym.envs.batch import checked_actions
from omfl_gym.envs.candidates import Candidates
from omfl_gym.envs.features import FEATURE_BOUND, MOVE_FEATURES, STATE_FEATURES
from omfl_gym.envs.observations import trusted


class _View:
    """The shortlists of the current state, one row a lane."""

    # Whether it lies straight on the environment, with no wrapper between. A pickle may lack it.
    _direct = False

    def __init__(self, env: Any, size: int, coordinates: bool) -> None:
        if not isinstance(env.unwrapped, EngineOwner):
            raise ValueError(f"env must be one of omfl_gym's environments, not {env!r}")
        size = checks.whole("size", size, 1, 1024)
        self.candidates = Candidates(env.unwrapped.problem, size, coordinates)
        width = size * MOVE_FEATURES + STATE_FEATURES
        self.observation_space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (width,), np.float32)
        self.action_space: spaces.Space[Any] = spaces.Discrete(1 + size)
        self._actions: Ints | None = None
        self._direct = env is env.unwrapped

    def show(self, observations: Observation) -> Array:
        if self._direct:
            observations = trusted(observations)
        features, self._actions = self.candidates.describe(observations)
        return features

    @property
    def actions(self) -> Ints:
        if self._actions is None:
            raise ResetNeeded("call reset() first")
        return self._actions

    def masks(self) -> Bools:
        return self.candidates.masks(self.actions)

    def translate(self, choices: Ints) -> Ints:
        if choices.min() < 0 or choices.max() > self.candidates.size:
            raise ValueError(f"an action is outside the space, {self.action_space}")
        return self.actions[np.arange(len(choices)), choices]


class Shortlist(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Shows the `size` best moves as a flat vector. Action 0 closes the round; i makes move i.

    An empty slot counts as action 0, so algorithms that know no masks can learn here too.
    Without `coordinates`, the features that tie a policy to its map are 0.
    """

    def __init__(self, env: gym.Env[Observation, Any], size: int = 8, coordinates: bool = True):
        gym.utils.RecordConstructorArgs.__init__(self, size=size, coordinates=coordinates)
        super().__init__(env)
        self._view = _View(env, size, coordinates)
        self.observation_space = self._view.observation_space
        self.action_space = self._view.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        return self._show(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        move = self._view.translate(checked_actions([action], 1))[0]
        observation, reward, terminated, truncated, info = self.env.step(move)
        features, info = self._show(observation, info)
        return features, reward, terminated, truncated, info

    def _show(self, observation: Observation, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        features = self._view.show(observation)[0]
        return features, info | {"action_mask": self.action_masks().astype(np.int8)}

    def action_masks(self) -> Bools:
        return np.asarray(self._view.masks()[0])


class VectorShortlist(VectorWrapper):
    """`Shortlist` for an environment from `gym.make_vec`."""

    def __init__(self, env: VectorEnv[Any, Any, Any], size: int = 8, coordinates: bool = True):
        super().__init__(env)
        self._view = _View(env, size, coordinates)
        self._final_view = _View(env, size, coordinates)
        self.single_observation_space = self._view.observation_space
        self.single_action_space = self._view.action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._show(observations, info), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        moves = self._view.translate(checked_actions(actions, self.num_envs))
        observations, rewards, terminated, truncated, info = self.env.step(moves)
        if "final_obs" in info:
            self._show_final(info)
        return self._show(observations, info), rewards, terminated, truncated, info

    def _show(self, observations: Observation, info: dict[str, Any]) -> Array:
        features = self._view.show(observations)
        info["action_mask"] = self.action_masks().astype(np.int8)
        return features

    def _show_final(self, info: dict[str, Any]) -> None:
        ended = np.flatnonzero(info["_final_obs"])
        plain = info["final_obs"][ended]
        stacked = {key: np.array([obs[key] for obs in plain]) for key in plain[0]}
        features = self._final_view.show(stacked)
        masks = np.zeros((self.num_envs, self._view.actions.shape[1]), np.int8)
        masks[ended] = self._final_view.masks()
        info["final_info"]["action_mask"] = masks
        for lane, row in zip(ended, features, strict=True):
            info["final_obs"][lane] = row

    def action_masks(self) -> Bools:
        return self._view.masks()
