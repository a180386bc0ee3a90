"""Type inference for a column, from a sample of its cells."""

import math
import re
from collections import Counter
from enum import Enum, auto

from omfl_gym.files.values.dates import looks_like_time
from omfl_gym.files.values.numbers import to_degrees, to_number

NA_VALUES = {"", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
_BOOLEANS = ({"y", "n"}, {"yes", "no"}, {"true", "false"}, {"t", "f"})
_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_DEGREES = r"[-+]?\d+\.\d+°?(?: ?[NSEW])?"
_WKT = re.compile(
    rf"(?:SRID=\d+;)?POINT ?Z?M? ?\( ?({_NUMBER}) ({_NUMBER})(?: {_NUMBER})* ?\)", re.IGNORECASE
)
_PAIRS = (
    re.compile(rf"[(\[] ?({_NUMBER}) ?[,;] ?({_NUMBER})(?:, ?{_NUMBER})? ?[)\]]", re.IGNORECASE),
    re.compile(r"\(?([-+]?\d+,\d+) ?; ?([-+]?\d+,\d+)\)?"),
    # Without brackets, or after an address, a pair needs decimals to differ from the number 50,10.
    re.compile(rf"({_DEGREES}) ?[,; ] ?({_DEGREES})", re.IGNORECASE),
    re.compile(rf".*\(({_DEGREES}), ?({_DEGREES})\)", re.IGNORECASE),
)


class Kind(Enum):
    """The inferred type of a cell or a column."""

    EMPTY = auto()
    BOOLEAN = auto()
    ZERO_OR_ONE = auto()
    INTEGER = auto()
    FLOAT = auto()
    TIME = auto()
    POSITION = auto()
    TEXT = auto()


NUMBERS = (Kind.ZERO_OR_ONE, Kind.INTEGER, Kind.FLOAT)


def is_wkt(value: str) -> bool:
    """Return whether the cell is a point in well-known text (WKT)."""
    return bool(_WKT.fullmatch(value))


def coordinate_pair(value: str) -> tuple[str, str] | None:
    """Return the two numbers of `(50.1, 8.6)` or `POINT (8.6 50.1)`, in the cell's order."""
    for pattern in (_WKT, *_PAIRS):
        if match := pattern.fullmatch(value):
            return match[1], match[2]
    return None


def kind_of_cell(value: str) -> Kind:
    if value.casefold() in NA_VALUES:
        return Kind.EMPTY
    if not math.isnan(number := to_number(value)):
        return Kind.INTEGER if number.is_integer() else Kind.FLOAT
    if coordinate_pair(value):
        return Kind.POSITION
    if looks_like_time(value):
        return Kind.TIME
    is_angle = re.search(r"[°º.,]", value) and not math.isnan(to_degrees(value))
    return Kind.FLOAT if is_angle else Kind.TEXT


def kind_of(sample: list[str]) -> Kind:
    """Return the commonest kind in the sample. One float makes all integers count as floats."""
    values = Counter(value for value in sample if value.casefold() not in NA_VALUES)
    if not values:
        return Kind.EMPTY
    if any({value.casefold() for value in values} <= answers for answers in _BOOLEANS):
        return Kind.BOOLEAN
    if values.keys() <= {"0", "1"}:
        return Kind.ZERO_OR_ONE
    counts: Counter[Kind] = Counter()
    for value, count in values.items():
        counts[kind_of_cell(value)] += count
    if counts[Kind.FLOAT]:
        counts[Kind.FLOAT] += counts.pop(Kind.INTEGER, 0)
    return max(Kind, key=lambda kind: counts[kind])
