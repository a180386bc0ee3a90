"""One distance for two directions. Every format is refused, or mended, in the same way."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from omfl_gym.arrays import Bools, Floats
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.problem.threshold import TOLERANCE
from omfl_gym.wording import option

# With how many times the longest real distance each must be, to count as such a mark.
_SENTINELS = {
    **{2.0**bits - less: 10 for bits in (15, 16, 31, 32) for less in (0, 1)},
    **{10.0**digits - 1: 10 for digits in range(4, 15)},
    **{10.0**digits: 1000 for digits in range(5, 15)},
}
_HUGE = 1e15


def _mean(there: Floats, back: Floats) -> Floats:
    return (there + back) / 2


RULES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean": _mean,
    "min": np.minimum,
    "max": np.maximum,
}


def _asymmetry(there: Floats, back: Floats) -> Floats:
    """How far two directions are apart, or 0 where that is only rounding."""
    return np.where(np.isclose(there, back, rtol=TOLERANCE, atol=0), 0, np.abs(there - back))


def asymmetry_error(one: str, other: str, there: float, back: float) -> ValueError:
    way_back = f"the way back is {back:.12g}" if np.isfinite(back) else "no edge leads back"
    return ValueError(
        f"it is asymmetric, but a distance must be the same in each direction: from {one!r} to "
        f"{other!r} is {there:.12g}, and {way_back}; settle it with {option('symmetric', *RULES)}"
    )


def note_on_asymmetry(rule: str, count: int) -> str:
    return f"The two directions differ for {count:,} of the pairs; the {rule} of the two was taken."


def from_matrix(
    matrix: Floats, names: Sequence[str] | None, rule: str | None, points: Floats | None = None
) -> Metric:
    """A checked map, with notes on what was mended.

    Where one direction is unreachable the other counts. Where both are, the result is a network.
    """
    labels = names or list(map(str, range(len(matrix))))
    if (matrix < 0).any():
        u, v = np.argwhere(matrix < 0)[0]
        raise ValueError(
            f"the distance from {labels[u]!r} to {labels[v]!r} is negative: {matrix[u, v]:g}"
        )
    is_sentinel = find_sentinels(matrix)
    np.fill_diagonal(is_sentinel, False)
    notes = note_on_sentinels(matrix[is_sentinel])
    no_edge = is_sentinel & is_sentinel.T
    if notes:
        matrix = np.where(no_edge, 0, np.where(is_sentinel, matrix.T, matrix))
    if np.isfinite(matrix).all() and (gaps := _asymmetry(matrix, matrix.T)).any():
        if rule is None:
            u, v = np.argwhere(gaps)[0]
            raise asymmetry_error(labels[u], labels[v], matrix[u, v], matrix[v, u])
        notes.append(note_on_asymmetry(rule, int(np.count_nonzero(gaps)) // 2))
        matrix = RULES[rule](matrix, matrix.T)
    metric: Metric
    if no_edge.any():
        metric = Network(
            csr_array((matrix[~no_edge], np.nonzero(~no_edge)), matrix.shape), labels, points
        )
    else:
        metric = Metric(matrix, names, points)
    metric.notes = notes
    return metric


def find_sentinels(lengths: Floats) -> Bools:
    """Which are infinite, or a number such as 2147483647 that is far above all the others."""
    is_huge = lengths >= _HUGE
    is_suspect = is_huge | np.isin(lengths, list(_SENTINELS))
    if not is_suspect.any():
        return np.asarray(is_suspect)
    longest = np.nanmax(lengths[~is_suspect], initial=0)
    if longest == 0:  # there is nothing to compare with
        return np.asarray(is_huge)
    sentinels = [sentinel for sentinel, factor in _SENTINELS.items() if sentinel > factor * longest]
    return np.asarray((is_huge & (lengths > 1000 * longest)) | np.isin(lengths, sentinels))


def note_on_sentinels(sentinels: Floats) -> list[str]:
    if not len(sentinels):
        return []
    shown = f"{sentinels[0]:.12g}" if np.isfinite(sentinels[0]) else "no length"
    return [
        f"Entries with {shown} were taken to mean that no direct way exists: {len(sentinels):,} of "
        "them."
    ]
