"""The environment that `gym.make_vec` gives."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.base import METADATA, EngineOwner, action_space, checked_seed, observation_space

_DISABLED, _SAME_STEP = AutoresetMode.DISABLED, AutoresetMode.SAME_STEP  # enums are slow to look up


class BatchEnv(EngineOwner, VectorEnv[Observation, Any, Array]):
    """Many episodes in one compiled call. With seed s, lane i plays those of seed s + i."""

    def __init__(
        self,
        num_envs: int = 1,
        problem: str | Setup = "OMFL",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        threads: int = 1,
        **arguments: Any,
    ) -> None:
        self.num_envs = checks.whole("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = METADATA | {"autoreset_mode": autoreset_mode}
        self._build(problem, arguments, self.num_envs, render_mode, threads)
        self.single_observation_space = observation_space(self.problem)
        self.single_action_space = action_space(self.problem)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._every_lane = np.ones(self.num_envs, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        seeds = self._seeds(seed)
        chosen = (options or {}).get("reset_mask", self._every_lane)
        if getattr(chosen, "dtype", None) != np.bool_ or chosen.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if not chosen.all():
            self._require_reset()
        super().reset(seed=seeds[0])
        self._engine.reset(seeds, chosen, self.np_random)
        self._watch()
        return self._engine.observe_all(), self._info(chosen)

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise ValueError(f"seed has {len(seed)} entries for {self.num_envs} lanes")
            return [checked_seed(entry) for entry in seed]
        first = checked_seed(seed)
        return [None if first is None else first + lane for lane in range(self.num_envs)]

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        self._require_reset()
        engine, fields = self._engine, self._engine.fields
        if self.autoreset_mode is _DISABLED and fields["ended"].any():
            raise ResetNeeded(
                f"lane {fields['ended'].argmax()} has ended; "
                "call reset(options={'reset_mask': ...})"
            )
        engine.step(checked_actions(actions, self.num_envs))
        rewards, truncated = fields["reward"].copy(), fields["ended"].copy()
        final = {}
        if self.autoreset_mode is _SAME_STEP and truncated.any():
            final = self._final(truncated)
            engine.restart(truncated)
        self._watch()
        info = self._info(self._every_lane)
        info.update(final)
        return engine.observe_all(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def _final(self, ended: Bools) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, object)
        for lane in np.flatnonzero(ended).tolist():
            observations[lane] = self._engine.observe(lane)
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended),
            "_final_info": ended.copy(),
        }

    @cached_property
    def _presence_keys(self) -> list[str]:
        return [f"_{key}" for key in ("action_mask", *self._info_fields)]

    def _info(self, present: Bools) -> dict[str, Any]:
        info, fields = dict.fromkeys(self._presence_keys, present.copy()), self._engine.fields
        info["action_mask"] = self._engine.lanes.mask.copy()
        for key, field in self._info_fields.items():
            info[key] = fields[field].copy()
        if (feed := self._engine.feed) is not None:
            extra: dict[str, Any] = {}
            for lane in np.flatnonzero(present).tolist():
                self._add_info(extra, feed.info(lane), lane)
            return extra | info
        return info

    def render(self) -> Any:
        return self._frames()

    def close_extras(self, **_: Any) -> None:
        self._close_window()

    def action_masks(self) -> Bools:
        """(num_envs, actions): which are allowed now."""
        return np.asarray(self._masks() != 0)


def checked_actions(actions: Any, lanes: int) -> Ints:
    array = np.asarray(actions)
    if array.shape != (lanes,) or array.dtype.kind not in "iu":
        raise ValueError(
            f"actions must be {lanes} whole numbers, not {array.dtype} of shape {array.shape}"
        )
    return array.astype(np.int64)
