"""Numbers that stand for "no way leads there", and maps that fall into parts."""

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Bools, Floats
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.wording import option

# With how many times the longest real distance each must be, to count as such a mark.
_MARKS = {
    **{2.0**bits - less: 10 for bits in (15, 16, 31, 32) for less in (0, 1)},
    **{10.0**digits - 1: 10 for digits in range(4, 15)},
    **{10.0**digits: 1000 for digits in range(5, 15)},
}
_ALWAYS_A_MARK = 1e15
_MOST_SHOWN = 6


def marks_unreachable(lengths: Floats) -> Bools:
    """Which are infinite, or a number such as 2147483647 that is far above all the others."""
    is_huge = lengths >= _ALWAYS_A_MARK
    is_suspect = is_huge | np.isin(lengths, list(_MARKS))
    if not is_suspect.any():
        return np.asarray(is_suspect)
    longest = np.nanmax(lengths[~is_suspect], initial=0)
    if longest == 0:  # there is nothing to compare with
        return np.asarray(is_huge)
    marks = [mark for mark, factor in _MARKS.items() if mark > factor * longest]
    return np.asarray((is_huge & (lengths > 1000 * longest)) | np.isin(lengths, marks))


def note_on_marks(marks: Floats) -> list[str]:
    if not len(marks):
        return []
    shown = f"{marks[0]:.12g}" if np.isfinite(marks[0]) else "no length"
    return [
        f"Entries with {shown} were taken to mean that no direct way exists: {len(marks):,} of "
        "them."
    ]


def in_one_part(metric: Metric, largest_part: bool) -> Metric:
    """A network becomes connected or is refused. It then gets its distances, if they fit."""
    if not isinstance(metric, Network):
        return metric
    largest, *others = metric.connected_parts()
    if others:
        sizes = [f"{len(part):,}" for part in [largest, *others]]
        if len(sizes) > _MOST_SHOWN:
            sizes = [*sizes[:_MOST_SHOWN], "fewer"]
        parts = f"{len(others) + 1:,} parts, of {', '.join(sizes[:-1])} and {sizes[-1]} nodes"
        cut_off = metric.names[others[0][0]]
        if not largest_part:
            why = "".join(f" ({note})" for note in metric.notes if note.startswith("Entries with"))
            raise ValueError(
                f"the map is disconnected: {metric.names[largest[0]]!r} cannot reach "
                f"{cut_off!r}{why}. "
                f"It has {parts}; keep the largest with {option('largest_part', True)}"
            )
        metric = metric.only(largest)
        metric.notes = [
            *metric.notes,
            f"It has {parts}. The largest was kept. {cut_off!r} is among the nodes left out.",
        ]
    return metric if metric.n > checks.MAX_DENSE_NODES else metric._part(np.arange(metric.n))
