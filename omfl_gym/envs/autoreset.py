"""What a batch does when an episode ends, in each of Gymnasium's three modes."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from omfl_gym.arrays import Array, Bools, Floats, Ints

# An enum's members are slow to look up.
_DISABLED = AutoresetMode.DISABLED
_SAME_STEP = AutoresetMode.SAME_STEP


class Autoreset(ABC):
    """A mixin with the `step` of the plain batch, and of a view that has steps of its own."""

    _terminates: ClassVar[bool]  # whether an episode's end counts as terminated, or as truncated
    _over: Bools  # which lanes have reported their end

    @abstractmethod
    def _play(self, actions: Ints) -> tuple[Floats, Bools]:
        """Return the rewards and which lanes have just ended. A lane that was over restarts."""

    @abstractmethod
    def _restart(self, chosen: Bools) -> None:
        """Begin the next episode in these lanes."""

    @abstractmethod
    def _observe(self, lane: int) -> Any:
        """Return one lane's observation."""

    @abstractmethod
    def _info(self, present: Bools) -> dict[str, Any]:
        """Return the info, marked as present in these lanes."""

    @abstractmethod
    def _state(self) -> tuple[Any, dict[str, Any]]:
        """Return the observations and the info for the result of a step."""

    def _step(self, batch: Any, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Step and autoreset. `batch` is the plain batch, which has the mode and the step limit."""
        batch._require_reset()
        mode = batch.autoreset_mode
        if mode is _DISABLED and self._over.any():
            raise ResetNeeded(
                f"lane {self._over.argmax()} has ended; call reset(options={{'reset_mask': ...}})"
            )
        playing = None if batch._step_limit is None else ~self._over
        rewards, ended = self._play(checked_actions(actions, batch.num_envs))
        nowhere = np.zeros(batch.num_envs, bool)
        terminated, truncated = (ended, nowhere) if self._terminates else (nowhere, ended)
        if playing is not None:
            truncated |= batch._count_step(playing, ended)
            ended = self._over[:] = terminated | truncated
        if batch._returns is not None:
            batch._returns += rewards
        final = None
        if mode is _SAME_STEP and ended.any():
            final = self._final(ended)
            self._restart(ended)
        batch._watch()
        observations, info = self._state()
        if final is not None:
            info.update(final)
        return observations, rewards, terminated, truncated, info

    def _final(self, ended: Bools) -> dict[str, Any]:
        """Return the info entries that keep the ended lanes' last state over a same-step reset."""
        observations = np.full(len(ended), None, object)
        for lane in np.flatnonzero(ended).tolist():
            observations[lane] = self._observe(lane)
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended),
            "_final_info": ended.copy(),
        }


def checked_actions(actions: Any, lanes: int) -> Ints:
    array = np.asarray(actions)
    if array.shape != (lanes,) or array.dtype.kind not in "iu":
        raise ValueError(
            f"actions must be {lanes} whole numbers, not {array.dtype} of shape {array.shape}"
        )
    return array.astype(np.int64)
