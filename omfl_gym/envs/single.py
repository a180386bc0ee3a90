"""The environment that `gym.make` gives."""

from functools import cached_property
from operator import index
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from omfl_gym.arrays import Bools, Observation
from omfl_gym.engine.setup import Setup
from omfl_gym.engine.state import AT, read_scalars
from omfl_gym.envs.base import METADATA, EngineOwner, action_space, checked_seed, observation_space


class SingleEnv(EngineOwner, gym.Env[Observation, Any]):
    """One episode at a time of OMFL, G-OMFL or M-OMFL. docs/environments.md has the rules."""

    metadata = METADATA

    def __init__(
        self, problem: str | Setup = "OMFL", render_mode: str | None = None, **arguments: Any
    ) -> None:
        self._build(problem, arguments, 1, render_mode)
        self.observation_space = observation_space(self.problem)
        self.action_space = action_space(self.problem)
        self._action = np.zeros(1, np.int64)
        self._ended = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=(seed := checked_seed(seed)))
        self._engine.reset([seed], np.ones(1, bool), self.np_random)
        self._watch()
        self._ended = False
        observation, _, info = self._state()
        return observation, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        self._require_reset()
        if self._ended:
            raise ResetNeeded("the episode has ended; call reset()")
        try:
            self._action[0] = index(action)
        except (TypeError, OverflowError):
            raise ValueError(
                f"action {action!r} is outside the space, {self.action_space}"
            ) from None
        self._engine.step(self._action)
        self._watch()
        observation, values, info = self._state()
        self._ended = values[AT["ended"]]
        return observation, values[AT["reward"]], False, self._ended, info

    @cached_property
    def _info_positions(self) -> list[tuple[str, int]]:
        return [(key, AT[field]) for key, field in self._info_fields.items()]

    def _state(self) -> tuple[Observation, tuple[Any, ...], dict[str, Any]]:
        """The observation, the lane's scalars as Python's numbers, and the info."""
        engine = self._engine
        values = read_scalars(engine.lanes.scalars, 0)
        info = {key: values[position] for key, position in self._info_positions}
        info["action_mask"] = engine.lane(0).mask.copy()
        if engine.feed is not None:
            info = engine.feed.info(0) | info
        return engine.observe(0, values), values, info

    def render(self) -> Any:
        return (self._frames() or [None])[0]

    def close(self) -> None:
        self._close_window()

    def action_masks(self) -> Bools:
        """Which actions are allowed now, as MaskablePPO asks for it."""
        return np.asarray(self._masks()[0] != 0)

    @property
    def history(self) -> list[int]:
        """The requests revealed so far. Pass them as `requests=` to replay the episode."""
        self._require_reset()
        return self._engine.history(0)
