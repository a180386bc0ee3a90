"""Observations as they come back from users' code, made safe for kernels that check no bounds."""

from collections.abc import Mapping

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Bools, Observation
from omfl_gym.engine.state import MEMORIES
from omfl_gym.problem.description import Problem


class Batch(Observation):
    """Checked observations, with a leading axis of rows."""

    single = False


def trusted(observations: Observation) -> Batch:
    """Observations straight from an engine, which need no checks."""
    if observations["demand"].ndim == 1:
        return Batch({key: value[None] for key, value in observations.items()})
    return Batch(observations)


def batched(problem: Problem, observations: Observation) -> Batch:
    if isinstance(observations, Batch):
        return observations
    n, k = problem.n, problem.k
    # The shape of one observation, the dtype, and the largest value of those used as an index.
    parts: dict[str, tuple[tuple[int, ...], type, int | None]] = {
        "facilities": ((k,), np.int64, n - 1),
        "demand": ((n,), np.int64, checks.MAX_REQUESTS),
        "occupancy": ((n,), np.int64, None),
        "recent": ((len(MEMORIES) * n,), np.float32, None),
        "moves_left": ((), np.int64, k),
        "request": ((), np.int64, n - 1),
    }
    if problem.threshold is not None:
        parts |= {"feasible": ((), np.int64, None), "slack": ((1,), np.float64, None)}
    if not isinstance(observations, Mapping) or not parts.keys() <= observations.keys():
        raise ValueError(
            f"observation must be the plain environment's dict, with the keys {', '.join(parts)}"
        )
    batch = Batch()
    batch.single = np.ndim(observations["demand"]) == 1
    rows = () if batch.single else np.shape(observations["demand"])[:1]
    for key, (shape, dtype, most) in parts.items():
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
        if most is not None and array.view(np.uint64).max() > most:  # negatives wrap around
            raise ValueError(f"observation[{key!r}] must lie between 0 and {most}")
    return batch


def action_masks(problem: Problem, batch: Observation) -> Bools:
    """The environment's masks, which follow from its observations."""
    has_moves = batch["moves_left"] > 0
    moves = (batch["facilities"][:, :, None] != np.arange(problem.n)) & has_moves[:, None, None]
    closing = ~has_moves | (batch.get("feasible", 1) == 1)
    return np.column_stack([closing, moves.reshape(len(moves), -1)])
