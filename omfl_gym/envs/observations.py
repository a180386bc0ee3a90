"""Observations as they come back from users' code, made safe for kernels that check no bounds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from omfl_gym.arrays import Bools, Ints, Observation
from omfl_gym.compiled import hot
from omfl_gym.engine.state import observation_parts
from omfl_gym.problem.actions import CLOSE, action_count, mask_moves, may_close
from omfl_gym.problem.description import Problem


class Batch(Observation):
    """Checked observations, with a leading axis of rows."""

    single = False
    running: Bools | bool = True  # the rows whose actions will be played
    seeds: Sequence[int] | None = None  # of the rows' episodes, for wrappers that use chance

    def as_rows(self) -> "Batch":
        """Return a copy with `single` unset, so that another agent returns an array of actions."""
        rows = Batch(self)
        rows.running = self.running
        rows.seeds = self.seeds
        return rows


def checked_rows(env: Any, observations: Observation) -> Batch:
    """Return the observations of `env` as a `Batch`, checked only if `env` is a wrapper."""
    if env is not env.unwrapped:
        return batched(env.unwrapped.problem, observations)
    if observations["demand"].ndim == 1:
        return Batch({key: value[None] for key, value in observations.items()})
    # Kernels would compile again for read-only arrays.
    if not observations["demand"].flags.writeable:
        return Batch({key: value.copy() for key, value in observations.items()})
    return Batch(observations)


def final_observations(info: dict[str, Any]) -> tuple[Ints, Observation]:
    """Return the lanes that a same-step reset has ended, and their final observations, batched."""
    ended = np.flatnonzero(info["_final_obs"])
    plain = info["final_obs"][ended]
    return ended, {key: np.array([each[key] for each in plain]) for key in plain[0]}


def batched(problem: Problem, observations: Observation) -> Batch:
    """Check one observation or a batch of them against the problem, and return a `Batch`."""
    if isinstance(observations, Batch):
        return observations
    n = problem.n
    k = problem.k
    parts = observation_parts(problem)
    if not isinstance(observations, Mapping) or not parts.keys() <= observations.keys():
        raise ValueError(
            f"observation must be the plain environment's dict, with the keys {', '.join(parts)}"
        )
    batch = Batch()
    batch.single = np.ndim(observations["demand"]) == 1
    rows = () if batch.single else np.shape(observations["demand"])[:1]
    for key, (shape, dtype, _, most, is_category) in parts.items():
        array = np.require(observations[key], dtype, ("C", "W"))
        given = np.asarray(observations[key])
        if dtype is np.int64 and given.dtype.kind == "f" and (given != array).any():
            raise ValueError(f"observation[{key!r}] must hold whole numbers; is it normalised?")
        if array.shape != rows + shape:
            raise ValueError(
                f"observation[{key!r}] has the shape {array.shape}, not {rows + shape}; "
                f"this agent was made for n={n} and k={k}"
            )
        batch[key] = array = array[None] if batch.single else array
        is_index = is_category or key == "demand"  # A user's sigma is indexed by demand.
        if is_index and array.view(np.uint64).max() > most:  # Negative values wrap around.
            raise ValueError(f"observation[{key!r}] must lie between 0 and {most}")
    return batch


def starts_episode(problem: Problem, batch: Observation) -> Bools:
    """Tell which rows show the state right after a reset."""
    return np.asarray((batch["demand"].sum(axis=1) == 1) & (batch["moves_left"] == problem.k))


def action_masks(problem: Problem, batch: Observation) -> Bools:
    """Return the environment's action masks, which follow from its observations."""
    left = batch["moves_left"]
    masks = np.zeros((len(left), action_count(problem.k, problem.n)), bool)
    _fill_masks(
        masks, batch["facilities"], problem.n, left, batch.get("feasible", np.ones_like(left))
    )
    return masks


@hot
def _fill_masks(masks: Bools, facilities: Ints, n: int, moves_left: Ints, feasible: Ints) -> None:
    for row in range(len(masks)):
        mask_moves(masks[row], facilities[row], n, moves_left[row])
        masks[row, CLOSE] = may_close(feasible[row] == 1, moves_left[row])
