"""Cuts a list of requests into windows, of a number of requests or of a length of time."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from omfl_agents.legacy import open_old_pickles
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.files.logs import Log
from omfl_gym.wording import option

FEWEST_WINDOWS = 14  # without overlap, that give a verdict; docs/scoring.md says why
_SUGGESTED_WINDOWS = 20
_SUGGESTED_OVERLAP = 16  # windows that hold any one request
_MOST_SUGGESTED = 500  # windows in all
_MOST_TRAIN_WINDOWS = 4096
_MOST_STRIDES = 10_000_000
_UNITS = {"w": 604_800, "d": 86_400, "h": 3_600, "min": 60, "s": 1}

Span = tuple[int, int]  # from this position in the list, up to but without that one


@dataclass(frozen=True, eq=False)
class Duration:
    """A length of time, with the time of each request of the log."""

    text: str
    seconds: float
    clock: Floats = field(repr=False)

    def __str__(self) -> str:
        return self.text


Window = int | Duration


def parse_window(text: str, log: Log | None, flag: str = "--window") -> Window:
    """Read a size from the command line: a number of requests, or a duration."""
    if re.fullmatch(r"\d+", text := text.strip()):
        return int(text)
    found = re.fullmatch(rf"(\d+(?:\.\d+)?) ?({'|'.join(_UNITS)})", text.lower())
    if found is None or float(found[1]) == 0:
        raise ValueError(
            f"{flag} takes a number of requests, or a duration such as 7d "
            f"(the units are {', '.join(_UNITS)}), not {text!r}"
        )
    if log is None or log.seconds is None:
        raise ValueError(
            f"{flag} {text} needs a log whose times are dates with their years; name that column "
            "with --time, add the year if it is missing, or give a number of requests"
        )
    return Duration(text, float(found[1]) * _UNITS[found[2]], log.seconds)


def size_of(window: Window) -> float:
    return window.seconds if isinstance(window, Duration) else window


@dataclass(frozen=True, eq=False)
class Segment:
    """A part of a list. A log's row with a weight is one observation, and no window cuts it."""

    first: int
    end: int
    row_starts: Ints | None = None  # of the whole list, if some row has several requests

    def __len__(self) -> int:
        return self.end - self.first

    def consecutive(self, window: Window) -> list[Span]:
        """Return whole windows, end to end. A period with no request gives no window."""
        if isinstance(window, Duration):
            clock = window.clock[self.first : self.end]
            numbers = (clock - clock[:1]) // window.seconds
            # The last window is left out, since the log stops before it is over.
            cuts = self.first + 1 + np.flatnonzero(np.diff(numbers))
            return list(pairwise([self.first, *cuts.tolist()]))
        if self.row_starts is None:
            return list(pairwise(range(self.first, self.end + 1, window)))
        ends = [self.first]
        while ends[-1] + window <= self.end:
            ends.append(int(self._next_cuts(np.array(ends[-1] + window))))
        return list(pairwise(ends))

    def sliding(self, window: Window, stride: Window) -> list[Span]:
        """Return the windows that begin at every stride, for as long as a whole one fits."""
        if size_of(stride) == size_of(window):
            return self.consecutive(window)
        earliest, latest = self._beginnings(window)
        if (count := int((latest - earliest) // size_of(stride)) + 1) > _MOST_STRIDES:
            raise ValueError(f"stride {stride} would begin {count:,} windows; give a longer one")
        spans = self._spans_from(earliest + size_of(stride) * np.arange(count), window)
        return list(dict.fromkeys(spans))

    def spread(self, window: Window, most: int = _MOST_TRAIN_WINDOWS) -> list[Span]:
        """Return windows that begin at evenly spread times, or the whole segment if none fits."""
        earliest, latest = self._beginnings(window)
        spans = (
            self._spans_from(np.linspace(earliest, latest, most), window)
            if latest >= earliest
            else []
        )
        return spans or [(self.first, self.end)]

    def _beginnings(self, window: Window) -> tuple[float, float]:
        """Return a window's earliest and latest beginning, as times or as positions."""
        if isinstance(window, Duration):
            return window.clock[self.first], window.clock[self.end - 1] - window.seconds
        return self.first, self.end - window

    def _spans_from(self, beginnings: Floats, window: Window) -> list[Span]:
        if isinstance(window, Duration):
            clock = window.clock[self.first : self.end]
            firsts, ends = self.first + np.searchsorted(
                clock, [beginnings, beginnings + window.seconds]
            )
        else:
            firsts = self._next_cuts(beginnings.astype(np.int64))
            firsts = firsts[firsts + window <= self.end]
            ends = self._next_cuts(firsts + window)
        spans = zip(firsts.tolist(), ends.tolist(), strict=True)
        return [(first, end) for first, end in spans if first < end]

    def _next_cuts(self, positions: Array) -> Array:
        """Return the first boundary between two rows at or after each position."""
        if self.row_starts is None:
            return positions
        rows = np.searchsorted(self.row_starts, positions)
        starts = self.row_starts.take(rows, mode="clip")
        return np.where(rows < len(self.row_starts), np.minimum(starts, self.end), self.end)

    def split(self, share: float) -> tuple["Segment", "Segment"]:
        """Cut the segment in two. A row on the cut goes to the later part, unless it is first."""
        line = self.first + max(int(share * len(self)), 1)
        if self.row_starts is not None and line < self.end:
            start = int(self.row_starts[np.searchsorted(self.row_starts, line, "right") - 1])
            line = start if start > self.first else int(self._next_cuts(np.array(line)))
        return Segment(self.first, line, self.row_starts), Segment(line, self.end, self.row_starts)

    def after_shared_time(self, clock: Floats) -> "Segment":
        """Leave out the first requests if they have the time of the one before, such as its day."""
        first = int(np.searchsorted(clock, clock[self.first - 1], "right"))
        return Segment(min(first, self.end), self.end, self.row_starts)

    def better_window(self, window: Window | None) -> str:
        """Suggest, in words, a size of window that gives enough windows for a verdict."""
        sizes: list[Window] = []
        if isinstance(window, Duration) and len(self):
            seconds = window.clock[self.end - 1] - window.clock[self.first]
            sizes += _whole_durations(seconds / _SUGGESTED_WINDOWS, window)
        size = len(self) // _SUGGESTED_WINDOWS
        sizes += [size >> halvings for halvings in range(size.bit_length())] or [1]
        for each in sizes:
            if (count := len(self.consecutive(each))) >= FEWEST_WINDOWS:
                return f"{option('window', each)} gives {count}"
        return f"the list is too short for any window to give {FEWEST_WINDOWS}"

    def useful_stride(self, window: Window) -> Window | None:
        """Suggest a stride below the window that gives some hundreds of windows at most."""
        earliest, latest = self._beginnings(window)
        size = max(size_of(window) / _SUGGESTED_OVERLAP, (latest - earliest) / _MOST_SUGGESTED)
        strides: list[Window] = [max(int(size), 1)]
        if isinstance(window, Duration):
            strides = [*_whole_durations(size, window)]
        return strides[0] if strides and size_of(strides[0]) < size_of(window) else None


def _whole_durations(seconds: float, like: Duration) -> list[Duration]:
    """Return `seconds` rounded down to each unit, the largest unit first."""
    return [
        Duration(f"{int(seconds // unit)}{name}", seconds // unit * unit, like.clock)
        for name, unit in _UNITS.items()
        if seconds >= unit
    ]


open_old_pickles(__name__)
