"""The batch whose lanes each draw their own map."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorWrapper

from omfl_gym.arrays import Array, Bools, Floats
from omfl_gym.envs.base import FixedArguments
from omfl_gym.envs.batch import checked_actions, lane_seeds, require_running

Env = gym.Env[Any, Any]


class LaneByLane(FixedArguments, SyncVectorEnv):
    """Steps single environments one after another, since a compiled batch has one map."""

    _returns: Floats | None = None  # as in `BatchEnv`

    def __init__(self, lanes: Sequence[Env], autoreset_mode: AutoresetMode, copy: bool) -> None:
        super().__init__([partial(_itself, lane) for lane in lanes], copy, "same", autoreset_mode)
        first: Any = lanes[0].unwrapped
        self._setup = first._setup
        vars(self).update(n=first.n, k=first.k, move_cost=first.move_cost)

    def behind(self, wrap: Callable[[Env], Env]) -> "LaneByLane":
        """The same lanes, each inside `wrap`."""
        return LaneByLane([wrap(lane) for lane in self.envs], self.autoreset_mode, self.copy)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        # Gymnasium would take the reset mask out of the caller's dict.
        options = None if options is None else dict(options)
        return super().reset(seed=lane_seeds(seed, self.num_envs), options=options)

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        actions, space = checked_actions(actions, self.num_envs), self.single_action_space
        if self.autoreset_mode is AutoresetMode.DISABLED:
            require_running(self._autoreset_envs)
        played = actions
        if self.autoreset_mode is AutoresetMode.NEXT_STEP:
            played = np.where(self._autoreset_envs, 0, actions)
        for action in (played.min(), played.max()):  # before any lane has moved
            if not space.contains(action):
                raise ValueError(f"action {action} is outside the space, {space}")
        result = super().step(actions)
        if self._returns is not None:
            self._returns += result[1]
        return result

    @property
    def distances(self) -> Floats:
        """(num_envs, n, n): the map of each lane's running episode."""
        return np.stack(self.get_attr("distances"))

    def action_masks(self) -> Bools:
        """(num_envs, actions): which are allowed now."""
        return np.stack(self.call("action_masks"))


def _itself(lane: Env) -> Env:
    return lane


class VectorView(FixedArguments, VectorWrapper):
    """A view of a batch. On a `LaneByLane`, it is the single view on each of the lanes."""

    _single: ClassVar[Callable[..., Env]]

    def __new__(cls, env: Any = None, *options: Any, **named: Any) -> Any:
        if isinstance(env, LaneByLane):
            return env.behind(lambda lane: cls._single(lane, *options, **named))
        return super().__new__(cls)
