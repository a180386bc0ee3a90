"""Columns that change the meaning of another: AM or PM, a hemisphere, and a road's direction."""

import re
from collections.abc import Collection

import numpy as np

from omfl_gym.arrays import Bools, Floats
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column, slug, words
from omfl_gym.files.values.clocks import parse_clock, split_time

_HALVES = ("am", "pm")
# Each axis has the letters and words of its positive side, and then those of its negative side.
_SIDES = {"lat": (("n", "north"), ("s", "south")), "lon": (("e", "east"), ("w", "west"))}
_HEMISPHERE_NAME = re.compile(r"\b(lat\w*|lon\w*|lng|hem\w*|n ?s|e ?w|north ?south|east ?west)\b")

_YES = ("true", "t", "yes", "y", "1")
_NO = ("false", "f", "no", "n", "0", "")
_FORWARD = ("forward", "forwards", "ft", "oneway")
_BACKWARD = ("backward", "backwards", "reverse", "tf", "-1")
_BOTH = ("both", "b", "twoway", "reversible", "alternating")


def _holds_mostly(table: Table, column: int, known: Collection[str]) -> bool:
    """Tell whether most cells are known, so that a stray "unknown" does not hide the column."""
    values = table.sample(column)
    return 2 * sum(slug(value) in known for value in values) > len(values)


def _rows_with(column: Column, wanted: Collection[str]) -> Bools:
    return np.array([slug(value) in wanted for value in column.values], bool)[column.codes]


# AM and PM


def half_of_day_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.names)) if _holds_mostly(table, column, _HALVES)]


def with_half_of_day(times: Column, halves: Column) -> Column | None:
    """Join AM or PM to each time, or return None unless all are on a bare 12-hour clock."""
    name = words(times.name)
    is_hour = "hour" in name
    if not is_hour and {"year", "month", "day", "minute", "second"} & set(name):
        return None
    hours = [_bare_hour(value, is_hour) for value in times.values if value]
    if not hours or not all(1 <= hour <= 12 for hour in hours):
        return None
    pairs, codes = np.unique([times.codes, halves.codes], axis=1, return_inverse=True)
    values = []
    for time, half in ((times.values[i], slug(halves.values[j])) for i, j in pairs.T):
        if not time or half not in _HALVES:
            values.append("")  # Without its half, a time is unknown.
        elif is_hour and time.isdecimal() and len(time) <= 2:
            values.append(str(int(time) % 12 + 12 * (half == "pm")))
        else:
            values.append(f"{time} {half.upper()}")
    return Column(times.name, values, codes.ravel())


def _bare_hour(value: str, is_hour: bool) -> float:
    """Return the hour of a time that names no half of the day and no zone; otherwise NaN."""
    if value.isdecimal():
        return int(value) if is_hour and len(value) <= 2 else int(value) // 100 or np.nan
    clock = split_time(value)[1]
    return parse_clock(clock)[0] // 3600 if re.fullmatch(r"[\d:.]+", clock) else np.nan


# Hemispheres


def with_hemisphere(table: Table, axis: str, column: int, degrees: Floats) -> tuple[Floats, str]:
    """Give the degrees the sign that a column of N and S, or E and W, says. Return its title too.

    A district may be called North too, so that column needs a telling name, or single letters
    right after the degrees.
    """
    positive, negative = _SIDES[axis]
    found = [
        other
        for other, name in enumerate(table.names)
        if (
            _HEMISPHERE_NAME.search(" ".join(words(name)))
            and _holds_mostly(table, other, positive + negative)
        )
        or (other == column + 1 and _has_letters_after_both(table, other, axis))
    ]
    if not found:
        return degrees, ""
    sides = min(found, key=lambda other: (other < column, abs(other - column)))
    cells = table.read([sides])[sides]
    is_negative = _rows_with(cells, negative)
    if is_negative.any():  # Degrees with neither a side nor a sign could then lie on either side.
        is_unknown = ~_rows_with(cells, positive + negative) & (degrees > 0)
        degrees = np.where(is_unknown, np.nan, degrees)
    return np.where(is_negative, -np.abs(degrees), degrees), f" with {table.title(sides)}"


def _has_letters_after_both(table: Table, column: int, axis: str) -> bool:
    """Tell whether this column has the axis's letters, and one two places away the other's."""
    own, other = ("ns", "ew") if axis == "lat" else ("ew", "ns")
    beside = [each for each in (column - 2, column + 2) if 0 <= each < len(table.names)]
    return _holds_mostly(table, column, list(own)) and any(
        _holds_mostly(table, each, list(other)) for each in beside
    )


# One-way roads


def direction_column(table: Table) -> int | None:
    """Find the column that says which edges are one-way."""
    for column, name in enumerate(table.names):
        is_flag = re.fullmatch(r"(is)?(oneway|directed|twoway|bidirectional)", slug(name))
        is_worded = _holds_mostly(table, column, _FORWARD + _BACKWARD + _BOTH)
        if is_flag or (slug(name) in ("direction", "dir") and is_worded):
            return column
    return None


def read_directions(column: Column) -> tuple[Bools, Bools]:
    """Return whether each edge may be taken forwards, and whether backwards."""
    values = ["-1" if value == "-1" else slug(value) for value in column.values]
    if "b" in values:  # Shapefiles of OpenStreetMap say B for both, F for forward and T for back.
        values = [{"f": "forward", "t": "backward"}.get(value, value) for value in values]
    means_both = re.search("twoway|bidirectional", slug(column.name))
    forward_only = _FORWARD + (_NO[:-1] if means_both else _YES)
    for value, cell in zip(values, column.values, strict=True):
        if value not in _YES + _NO + _FORWARD + _BACKWARD + _BOTH:
            raise ValueError(f"{column.name!r} says {cell!r}; write yes, no, or -1 for backwards")
    forwards = np.array([value not in _BACKWARD for value in values])
    backwards = np.array([value not in forward_only for value in values])
    return forwards[column.codes], backwards[column.codes]
