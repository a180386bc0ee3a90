"""The shortlist view: choose among a few promising moves, not among all k * n."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.envs.base import problem_of
from omfl_gym.envs.batch import checked_actions
from omfl_gym.envs.lane_by_lane import VectorView
from omfl_gym.envs.observations import checked_rows, final_observations
from omfl_gym.views.features import FEATURE_BOUND, MOVE_FEATURES, STATE_FEATURES
from omfl_gym.views.shortlist.candidates import Candidates
from omfl_gym.views.wrappers import SingleView


class _View:
    """The shortlists of the current state, one row a lane."""

    def __init__(self, env: Any, size: int, coordinates: bool) -> None:
        size = checks.whole("size", size, 1, 1024)
        self.candidates = Candidates(problem_of(env), size, coordinates)
        width = size * MOVE_FEATURES + STATE_FEATURES
        self.observation_space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (width,), np.float32)
        self.action_space: spaces.Space[Any] = spaces.Discrete(1 + size)
        self._actions: Ints | None = None
        self.coordinates = coordinates

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of version 0.1 do not say whether it shows positions."""
        vars(self).update({"coordinates": state["candidates"].scales.layout.any()} | state)

    def show(self, env: Any, observations: Observation) -> Array:
        """`env` gave the observations. Its map may be another than last time."""
        if (problem := problem_of(env)) is not self.candidates.problem:
            self.candidates = Candidates(problem, self.candidates.size, self.coordinates)
        features, self._actions = self.candidates.describe(checked_rows(env, observations))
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


class Shortlist(SingleView):
    """Offers the few best moves at every step. `gym.make(id, view="shortlist")` gives it.

    Action 0 closes the round, and action i makes the i-th listed move. An empty slot counts as
    action 0. The observation is a flat vector with 16 numbers for each slot and 8 for the state.
    Rewards and the end are the plain environment's.

    Args:
        env: a plain environment.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    _name_in_specs = "omfl_gym.envs.shortlist:Shortlist"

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
        features = self._view.show(self.env, observation)[0]
        return features, info | {"action_mask": self.action_masks().astype(np.int8)}

    def action_masks(self) -> Bools:
        """Which actions are allowed now.

        Returns:
            A bool for each action.
        """
        return np.asarray(self._view.masks()[0])


class VectorShortlist(VectorView):
    """`Shortlist` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    _single = Shortlist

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
        features = self._view.show(self.env, observations)
        info["action_mask"] = self.action_masks().astype(np.int8)
        return features

    def _show_final(self, info: dict[str, Any]) -> None:
        ended, plain = final_observations(info)
        features = self._final_view.show(self.env, plain)
        masks = np.zeros((self.num_envs, self._view.actions.shape[1]), np.int8)
        masks[ended] = self._final_view.masks()
        info["final_info"]["action_mask"] = masks
        for lane, row in zip(ended, features, strict=True):
            info["final_obs"][lane] = row

    def action_masks(self) -> Bools:
        """Which actions are allowed now.

        Returns:
            A row of bools for each lane.
        """
        return self._view.masks()
