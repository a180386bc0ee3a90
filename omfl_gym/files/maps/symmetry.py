"""One distance for two directions. Every format is refused, or mended, in the same way."""

from collections.abc import Sequence

import numpy as np

from omfl_gym.arrays import Floats
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.threshold import TOLERANCE

RULES = ("mean", "min", "max")


def differing(there: Floats, back: Floats) -> Floats:
    """How far two directions are apart, or 0 where that is only rounding."""
    return np.where(np.isclose(there, back, rtol=TOLERANCE, atol=0), 0, np.abs(there - back))


def refusal(one: str, other: str, there: float, back: float) -> ValueError:
    way_back = f"the way back is {back:.12g}" if np.isfinite(back) else "no edge leads back"
    return ValueError(
        f"it is asymmetric, but a distance must be the same in each direction: from {one!r} to "
        f"{other!r} is {there:.12g}, and {way_back}; settle it with --symmetric mean, min or max"
    )


def combined(there: Floats, back: Floats, rule: str) -> Floats:
    if rule == "mean":
        return (there + back) / 2
    return np.minimum(there, back) if rule == "min" else np.maximum(there, back)


def note_on(rule: str, count: int, thing: str) -> str:
    return f"The two directions differ for {count:,} {thing}; the {rule} of the two was taken."


def from_matrix(
    matrix: Floats, names: Sequence[str] | None, rule: str | None, points: Floats | None = None
) -> Metric:
    """A checked map, with a note if the matrix had to be made symmetric."""
    notes = []
    if np.isfinite(matrix).all() and matrix.min() >= 0:  # or else Metric says what is wrong
        gaps = differing(matrix, matrix.T)
        if gaps.any():
            if rule is None:
                u, v = np.argwhere(gaps)[0]
                labels = names or list(map(str, range(len(matrix))))
                raise refusal(labels[u], labels[v], matrix[u, v], matrix[v, u])
            notes.append(note_on(rule, int(np.count_nonzero(gaps)) // 2, "of the pairs"))
            matrix = combined(matrix, matrix.T, rule)
        del gaps
    metric = Metric(matrix, names, points)
    metric.notes = notes
    return metric
