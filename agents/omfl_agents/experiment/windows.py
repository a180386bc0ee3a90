"""Cuts a list of requests into windows, of a number of requests or of a length of time."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from omfl_gym.arrays import Floats
from omfl_gym.files.logs import Log

FEWEST_WINDOWS = 5  # that give a verdict
_SUGGESTED_WINDOWS = 10
_MOST_PRACTICE_WINDOWS = 4096
_UNITS = {"w": 604_800, "d": 86_400, "h": 3_600, "min": 60, "s": 1}

Span = tuple[int, int]  # from this position in the list, up to but without that one


@dataclass(frozen=True, eq=False)
class Duration:
    """A window's length in time, with the time of each request of the log."""

    text: str
    seconds: float
    clock: Floats = field(repr=False)

    def __str__(self) -> str:
        return self.text


Window = int | Duration


def parse_window(text: str, log: Log | None) -> Window:
    """From the command line."""
    if re.fullmatch(r"\d+", text := text.strip()):
        return int(text)
    found = re.fullmatch(rf"(\d+(?:\.\d+)?) ?({'|'.join(_UNITS)})", text.lower())
    if found is None or float(found[1]) == 0:
        raise ValueError(
            f"--window takes a number of requests, or a duration such as 7d "
            f"(the units are {', '.join(_UNITS)}), not {text!r}"
        )
    if log is None or log.seconds is None:
        raise ValueError(
            f"--window {text} needs a log whose times are dates; name its column with --time, "
            "or give a number of requests"
        )
    return Duration(text, float(found[1]) * _UNITS[found[2]], log.seconds)


def consecutive(window: Window, first: int, end: int) -> list[Span]:
    """Whole windows from position `first` on. A stretch of time with no request gives none."""
    if isinstance(window, int):
        return list(pairwise(range(first, end + 1, window)))
    if first == end:
        return []
    numbers = (window.clock[first:end] - window.clock[first]) // window.seconds
    # The last one is left out, since the log stops before it is over.
    return list(pairwise([first, *(first + 1 + np.flatnonzero(np.diff(numbers))).tolist()]))


def sliding(window: Duration, end: int) -> list[Span]:
    """Windows that begin at evenly spread times, and are over before position `end`."""
    clock = window.clock[:end]
    latest = max(clock[-1] - window.seconds, clock[0])
    begins = np.linspace(clock[0], latest, _MOST_PRACTICE_WINDOWS)
    firsts, ends = np.searchsorted(clock, [begins, begins + window.seconds]).tolist()
    return [(first, last) for first, last in zip(firsts, ends, strict=True) if first < last]


def suggestion(window: Window | None, first: int, end: int) -> str:
    """A window that gives enough of them between these positions, in words."""
    if end - first < FEWEST_WINDOWS:
        return "the list is too short for any window to give five"
    if isinstance(window, Duration):
        seconds = (window.clock[end - 1] - window.clock[first]) / _SUGGESTED_WINDOWS
        for name, unit in _UNITS.items():
            smaller = Duration(
                f"{int(seconds // unit)}{name}", seconds // unit * unit, window.clock
            )
            if seconds >= unit and len(found := consecutive(smaller, first, end)) >= FEWEST_WINDOWS:
                return f"--window {smaller} gives {len(found)}"
    size = max((end - first) // _SUGGESTED_WINDOWS, 1)
    return f"--window {size} gives {(end - first) // size}"
