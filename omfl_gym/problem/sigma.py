"""A user's sigma(v, x, y): tabulated for the kernels, and checked against the paper's (3)-(6)."""

from collections.abc import Callable

import numpy as np

from omfl_gym.arrays import Floats
from omfl_gym.checks import MAX_MAGNITUDE
from omfl_gym.problem.threshold import TOLERANCE

_MAX_CELLS = 50_000_000


class SigmaTable:
    """A table of a user's sigma(v, x, y) for x <= k, extended in y on demand."""

    def __init__(self, function: Callable[[int, int, int], float], n: int, k: int) -> None:
        self.function = function
        self.values: Floats = np.empty((0, n, k + 1))
        self.filled = 0

    def extend(self, requests: int) -> None:
        """Tabulate and check sigma for every y up to `requests`."""
        if requests < self.filled:
            return
        _, n, width = self.values.shape
        if (requests + 1) * n * width > _MAX_CELLS:
            raise ValueError(
                f"service would need a table of {(requests + 1) * n * width:,} values, and the "
                f"limit is {_MAX_CELLS:,}; use a named service or a shorter horizon"
            )
        if requests >= len(self.values):
            spare = np.zeros((max(requests + 1 - len(self.values), len(self.values)), n, width))
            self.values = np.concatenate([self.values, spare])
        for y in range(self.filled, requests + 1):
            self.values[y] = [[self._call(v, x, y) for x in range(width)] for v in range(n)]
        first = max(self.filled - 1, 0)
        _check_properties(self.values[first : requests + 1], first)
        self.filled = requests + 1

    def _call(self, v: int, x: int, y: int) -> float:
        try:
            return float(self.function(v, x, y))
        except Exception as error:
            raise ValueError(f"service failed at v={v}, x={x}, y={y}: {error!r}") from error


def _check_properties(values: Floats, first_y: int) -> None:
    """Refuse values that are negative, not finite, or break one of properties (3) to (6)."""

    def refuse(broken: np.ndarray, fault: str) -> None:
        if broken.any():
            y, v, x = np.argwhere(broken)[0]
            raise ValueError(f"service {fault} at v={v}, x={x}, y={y + first_y}")

    refuse(~(np.abs(values) <= MAX_MAGNITUDE), "is not a finite number of ordinary size")
    refuse(values < 0, "is negative")
    noise = TOLERANCE * values.max(axis=2, keepdims=True)
    savings = -np.diff(values, axis=2)
    refuse(savings < -noise, "breaks property (3), that a facility more never costs more,")
    refuse(
        np.diff(values, axis=0) < -noise[1:],
        "breaks property (4), that a request more never costs less,",
    )
    refuse(
        np.diff(savings, axis=2) > noise,
        "breaks property (5), that each further facility saves no more than the last,",
    )
    refuse(
        np.diff(savings, axis=0) < -noise[1:],
        "breaks property (6), that a facility saves no less with a request more,",
    )
