"""Which of a log's requests count for advice, and how many days they cover."""

from typing import NamedTuple

import numpy as np

from omfl_agents.experiment.windows import Duration, Window
from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.logs import Log
from omfl_gym.requests.logged import rows_of

_DAY = 86_400  # seconds
_HOUR = 3600
_FEWEST_TIMES = 20  # that show which gaps are usual
_UNUSUAL_GAP = 10  # times the longest usual one


class Period(NamedTuple):
    """The requests from `first` to `end`, which is left out."""

    first: int
    end: int
    days: float | None = None  # None if the log has no dates, or wrong ones
    doubts: tuple[str, ...] = ()


def latest(log: Log, last: Window | None) -> Period:
    """Return the log's last rows or its last period; all of it if `last` is None."""
    end = len(log.requests)
    first = 0
    if isinstance(last, Duration):
        first = int(np.searchsorted(last.clock, last.clock[-1] - last.seconds, side="right"))
    elif last is not None:
        checks.whole("--last", last, 1)
        rows = rows_of(log.requests)
        starts = np.arange(end) if rows is None or rows.starts is None else rows.starts
        first = int(starts[-last:][0])
    clock = log.seconds
    if clock is None:
        return Period(first, end)

    earliest, after_latest = _usual_part(clock)
    if after_latest < end or first < earliest:
        stray, neighbour = (
            (after_latest, after_latest - 1) if after_latest < end else (earliest - 1, earliest)
        )
        doubt = (
            f"the log has the date {log.times[stray]}, far from the others, "
            f"which reach {log.times[neighbour]}"
        )
        if isinstance(last, Duration) and after_latest < end:
            raise ValueError(
                f"--last {last} counts back from the last row, but {doubt}; mend or delete that row"
            )
        return Period(first, end, None, (f"No payback is given in days, since {doubt}.",))

    # A date without a time of day stands for that whole day. A change of clocks shifts it a little.
    has_only_days = ((clock + _HOUR) % _DAY <= 2 * _HOUR).all() and clock[-1] > 2 * _HOUR
    begin = clock[0] - _DAY * has_only_days
    if isinstance(last, Duration):
        begin = max(begin, clock[-1] - last.seconds)
    elif first > earliest:
        begin = clock[first - 1]
    elif first:
        begin = clock[first]
    return Period(first, end, float(clock[-1] - begin) / _DAY or None)


def _usual_part(clock: Floats) -> tuple[int, int]:
    """Return the span of the log without the few rows at either end that lie far from the rest."""
    times, firsts = np.unique(clock, return_index=True)
    if len(times) < _FEWEST_TIMES:
        return 0, len(clock)
    few = max(len(times) // 100, 3)
    gaps = np.diff(times)
    breaks = np.flatnonzero(gaps > max(_UNUSUAL_GAP * gaps[few:-few].max(), 7 * _DAY)) + 1
    earliest = firsts[breaks[breaks <= few]].max(initial=0)
    return int(earliest), int(firsts[breaks[breaks > few]].min(initial=len(clock)))
