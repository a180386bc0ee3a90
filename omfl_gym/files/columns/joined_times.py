"""Times that span several columns: a date and a time of day, or a year, a month and a day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.values.cells import Column, words
from omfl_gym.files.values.clocks import DAY
from omfl_gym.files.values.dates import Conventions, read_time_of_day, read_times

PARTS = ("year", "month", "day", "hour", "minute", "second")
_SECONDS_IN = {"hour": 3600, "minute": 60, "second": 1}


class Timing(NamedTuple):
    """The time of each row, read from one or more columns.

    Attributes:
        columns: the columns, the most significant first.
        keys: each row's sort key; NaN where the row has no time.
        kind: as in `Times`.
        timestamps: each row's time in seconds; None for numbers whose unit is unknown.
        notes: remarks for the user.
    """

    columns: tuple[Column, ...]
    keys: Floats
    kind: str
    timestamps: Floats | None
    notes: Sequence[str] = ()

    @property
    def name(self) -> str:
        return ",".join(column.name for column in self.columns)

    @property
    def is_date_only(self) -> bool:
        """Return whether the times are dates, or timestamps that all look like midnight.

        In UTC, a local midnight falls on one hour in summer and on another in winter.
        """
        if self.kind != "timestamp":
            return self.kind == "date"
        hours = np.unique(self.keys[~np.isnan(self.keys)] % DAY) / 3600
        return len(hours) <= 2 and not (hours % 0.25).any() and np.ptp(hours) in (0, 1, 23)

    def texts(self, rows: Ints) -> list[str]:
        """Return the time of each of `rows` as the file writes it."""
        parts = [np.array(c.values, object)[c.codes[rows]].tolist() for c in self.columns]
        return parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))

    def seconds(self, rows: Ints) -> Floats | None:
        """Return the seconds from the first of `rows`, which are in time order, to each row."""
        timestamps = None if self.timestamps is None else self.timestamps[rows]
        if timestamps is None and len(self.columns) == 1:
            timestamps = _unix_seconds(self.keys[rows])
        if timestamps is None or np.isnan(timestamps).any():
            return None
        return np.asarray(np.maximum.accumulate(timestamps) - timestamps[0])


def _unix_seconds(keys: Floats) -> Floats | None:
    """Read the keys as Unix seconds or milliseconds, if all then lie between 1973 and 2096."""
    for per_second in (1, 1000):
        if keys.min() >= 1e8 * per_second and keys.max() < 4e9 * per_second:
            return keys / per_second
    return None


def _are_serial_dates(keys: Floats) -> bool:
    """Tell whether the numbers are a spreadsheet's count of days, from 1954 to 2091."""
    return not ((keys < 20_000) | (keys >= 70_000)).any()


def read_timing(columns: tuple[Column, ...], conventions: Conventions) -> Timing:
    """Read one time per row from `columns`, which come most significant first."""
    keys, kind, notes = read_times(columns[0], conventions)
    timestamps = None if kind == "number" else keys
    if kind == "number" and "date" in words(columns[0].name) and _are_serial_dates(keys):
        timestamps = DAY * keys
    timing = Timing(columns[:1], keys, kind, timestamps, notes)
    for column in columns[1:]:
        timing = add_finer_column(timing, column, conventions)
    return timing


def add_finer_column(timing: Timing, column: Column, conventions: Conventions) -> Timing:
    """Add a less significant column to break ties. A row with no value there is kept."""
    columns = (*timing.columns, column)
    part = next((part for part in PARTS if part in words(column.name)), None)
    could_be_clock = part in (None, "hour") or "time" in words(column.name)
    times = read_time_of_day(column) if could_be_clock else None
    times = times or read_times(column, conventions)
    finer = np.nan_to_num(times.keys)
    if times.kind == "clock" and timing.is_date_only:
        return Timing(columns, timing.keys + finer, "timestamp", timing.keys + finer, timing.notes)
    pairs = np.nan_to_num(timing.keys) + 1j * finer  # Complex numbers sort as pairs do.
    ranks = np.where(np.isnan(timing.keys), np.nan, np.unique(pairs, return_inverse=True)[1])
    timestamps = timing.timestamps
    if _are_year_month_and_day(columns):
        timestamps = _days(columns, conventions)
    elif timestamps is not None and times.kind == "clock" and timing.kind == "number":
        timestamps = timestamps + finer
    elif timestamps is not None and part in _SECONDS_IN and times.kind == "number":
        timestamps = timestamps + _SECONDS_IN[part] * np.where(finer < 60, finer, 0)
    return Timing(columns, ranks, "number", timestamps, timing.notes)


def _are_year_month_and_day(columns: tuple[Column, ...]) -> bool:
    named = zip(PARTS, columns, strict=False)
    return len(columns) == 3 and all(part in words(column.name) for part, column in named)


def _days(columns: tuple[Column, ...], conventions: Conventions) -> Floats:
    """Return each row's date in seconds, or NaN where its year or month is invalid."""
    years, months, days = (read_times(column, conventions).keys for column in columns)
    is_valid = (years >= 100) & (years < 10_000) & (months >= 1) & (months <= 12)
    firsts = np.where(is_valid, 12 * (years - 1970) + months - 1, 0).astype(np.int64)
    seconds = firsts.astype("datetime64[M]").astype("datetime64[s]").astype(np.float64)
    return np.where(is_valid, seconds + DAY * np.nan_to_num(days), np.nan)
