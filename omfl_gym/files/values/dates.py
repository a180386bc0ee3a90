"""The parser that turns a column of dates and times, in any format, into sort keys.

It knows the spellings of Oracle and SAS too. Text after a time must be AM, PM or a zone, unless
every row has the same.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import product
from typing import NamedTuple

import numpy as np
from dateutil import parser

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.files.values.cells import Column
from omfl_gym.files.values.clocks import (
    DAY,
    as_clocks,
    fixed_offset,
    named_zone,
    parse_clock,
    split_time,
    utc_offsets,
)
from omfl_gym.files.values.numbers import decimal_mark, to_number
from omfl_gym.wording import option, option_name

DATE_ORDERS = ("dmy", "mdy", "ymd")
_ISO_LOCAL = r"[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_ISO = re.compile(rf"{_ISO_LOCAL}(Z|[-+]\d\d:?\d\d|)")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
# Databases write these years for a missing date.
_PLACEHOLDER_YEAR = re.compile(r"(?<!\d)(?:0000|0001|9999)(?!\d)")
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_UNIX_EPOCH = date(1970, 1, 1).toordinal()
_ISO_START, _ISO_END = (date(year, 1, 1).toordinal() * DAY for year in (1000, 3000))


class Times(NamedTuple):
    """A parsed column of times.

    Attributes:
        keys: each row's sort key; NaN where the row has no time.
        kind: "number", "date", "clock" or "timestamp".
        notes: remarks for the user.
    """

    keys: Floats
    kind: str
    notes: Sequence[str] = ()


class TimestampCells(list[str]):
    """Cells that a file also stores as UTC or naive timestamps, and that need no parsing."""

    def __init__(self, spelled: list[str], timestamps: Array) -> None:
        super().__init__(spelled)
        self.timestamps = timestamps


class _ParserInfo(parser.parserinfo):
    """The settings of dateutil's parser, with this package's rule for two-digit years."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """Put a two-digit year at most five years ahead, since a log records the past."""
        latest = date.today().year + 5
        return year if year >= 100 else latest - (latest - year) % 100


_PARSER_INFO = _ParserInfo()


def looks_like_time(value: str) -> bool:
    """Return whether the cell is a date or a time of day. A bare number counts as neither."""
    day, clock = split_time(value)
    if not day:
        return not math.isnan(parse_clock(clock)[0])
    return math.isnan(to_number(day)) and any(
        not math.isnan(_parse_day(day, o)) for o in DATE_ORDERS
    )


class Conventions(NamedTuple):
    """The user's options for reading ambiguous dates, times and numbers."""

    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None


def read_times(column: Column, conventions: Conventions) -> Times:
    """Parse a column into sort keys, and refuse any ambiguity that changes the order of rows."""
    date_order, timezone, decimal = conventions
    if date_order is not None:
        checks.choice(option_name("date_order"), date_order, DATE_ORDERS)
    if timezone is not None and fixed_offset(timezone) is None and named_zone(timezone) is None:
        raise ValueError(
            f"unknown {option_name('timezone')} {timezone!r}; write it as +02:00 or Europe/Paris"
        )
    if (timestamps := _iso_timestamps(column.values)) is not None:
        return Times(timestamps[column.codes], "timestamp")
    days: dict[str, int] = {}
    clocks: dict[str, int] = {}
    parts = [split_time(value) for value in _expand_compact_dates(column, date_order)]
    day_of = np.array([days.setdefault(day, len(days)) for day, _ in parts], np.int64)
    clock_of = np.array([clocks.setdefault(clock, len(clocks)) for _, clock in parts], np.int64)
    del parts
    if not any(clocks) and not any(map(looks_like_time, days)):
        mark = decimal_mark(list(days), "", decimal)
        numbers = np.array(
            [_PARSER_INFO.month(day) or to_number(day, mark) for day in days], np.float64
        )
        return Times(numbers[day_of][column.codes], "number")

    parsed = [parse_clock(clock) for clock in clocks]
    seconds = np.array([second for second, _ in parsed])[clock_of]
    zones = [zone for _, zone in parsed]
    if not any(map(looks_like_time, filter(None, days))) and "" in days:
        return _times_of_day(column, [clock for _, clock in map(split_time, column.values)])

    candidates = [
        np.array([_parse_day(day, orders.get(_separator(day), "ymd")) for day in days])[day_of]
        * DAY
        + seconds
        for orders in _date_orders(column.name, list(days), date_order)
    ]
    for other in candidates[1:]:
        if not same_order(candidates[0], other):
            unclear = column.values[int(np.nanargmax(candidates[0] != other))]
            raise ValueError(
                f"in column {column.name!r}, day and month could be swapped, as in {unclear!r}, "
                "and that changes the order; "
                f"settle it with {option('date_order', *DATE_ORDERS)}"
            )
    has_clock = np.array([bool(clock) for clock in clocks])[clock_of]
    keys, notes = _to_utc(column, candidates[0], zones, clock_of, has_clock, timezone)
    return Times(keys[column.codes], "timestamp" if any(clocks) else "date", notes)


def read_time_of_day(column: Column) -> Times | None:
    """Parse a column beside a date, where 1620 is a time too; return None if it holds no times."""
    clocks = as_clocks(column.values, np.bincount(column.codes, minlength=len(column.values)))
    return None if clocks is None else _times_of_day(column, clocks)


def _times_of_day(column: Column, clocks: list[str]) -> Times:
    """Parse clocks that have no date. A shared zone is ignored; others need a fixed offset."""
    parsed = [parse_clock(clock) if clock else (math.nan, "") for clock in clocks]
    keys = np.array([second for second, _ in parsed])
    zones = {zone for second, zone in parsed if not math.isnan(second)}
    for index, (_, zone) in enumerate(parsed):
        if zone and len(zones) > 1:
            if (offset := fixed_offset(zone)) is None:
                raise _unknown_zone_error(column, zone, index)
            keys[index] -= offset
    return Times(keys[column.codes], "clock")


def _iso_timestamps(values: Sequence[str]) -> Floats | None:
    """Parse all values at once, or return None unless each is blank or ISO 8601 in one zone."""
    if isinstance(values, TimestampCells):
        seconds = _seconds(values.timestamps)
        if not ((seconds < _ISO_START) | (seconds >= _ISO_END)).any():
            return seconds
    first = _ISO.fullmatch(next(filter(None, values), ""))
    if first is None:
        return None
    zone = first[1]
    alike = re.compile(f"(?:{_ISO_LOCAL}{re.escape(zone)})?")
    if not all(map(alike.fullmatch, values)):
        return None
    try:
        timestamps = np.array([value.removesuffix(zone) for value in values], "datetime64[us]")
    except ValueError:
        return None
    return _seconds(timestamps)


def _seconds(timestamps: Array) -> Floats:
    """Convert datetime64 values to seconds since day 0 of `date.toordinal`."""
    seconds = (timestamps.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(
        1, "s"
    )
    return np.asarray(seconds + _UNIX_EPOCH * DAY)


def _expand_compact_dates(column: Column, date_order: str | None) -> Sequence[str]:
    """Add separators to dates that would pass for numbers: 01.2020, 31012020 or 202001311620."""
    filled = [value for value in column.values if value]
    if date_order in (None, "ymd") and all(map(_is_compact_timestamp, filled)):
        return [
            f"{value[:4]}-{value[4:6]}-{value[6:8]} {value[8:]}".strip("- ")
            for value in column.values
        ]
    for pattern, spelled in (
        (r"(0?[1-9]|1[0-2])\.((?:19|20)\d\d)", r"\2-\1"),
        (r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)", r"\1/\2/\3"),
    ):
        # 20122012 also parses with the year first, which is the convention.
        year_first = date_order in (None, "ymd") and all(
            re.fullmatch(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d", value) for value in filled
        )
        if not year_first and all(re.fullmatch(pattern, value) for value in filled):
            return [re.sub(pattern, spelled, value) for value in column.values]
    return column.values


def _is_compact_timestamp(value: str) -> bool:
    if not re.fullmatch(r"(19|20)\d{6}(([01]\d|2[0-3])([0-5]\d){1,2})?", value):
        return False
    return not math.isnan(_parse_day(f"{value[:4]}-{value[4:6]}-{value[6:8]}", "ymd"))


def same_order(first: Floats, second: Floats) -> bool:
    """Return whether no two rows come in one order in `first` and in the other in `second`."""
    both = ~np.isnan(first + second)
    return bool((np.diff(second[both][np.lexsort((second[both], first[both]))]) >= 0).all())


def _separator(day: str) -> str | None:
    """Return the separator of a numeric date that does not begin with a full year."""
    match = _NUMERIC_DATE.fullmatch(day)
    return match[2] if match and len(match[1]) < 3 else None


def _parse_day(value: str, order: str) -> float:
    """Parse a date into its day number, as in `date.toordinal`, or return NaN."""
    with suppress(ValueError, OverflowError):
        if match := _NUMERIC_DATE.fullmatch(value):
            part = dict(
                zip("ymd" if len(match[1]) > 2 else order, match.group(1, 3, 4), strict=True)
            )
            if len(part["y"]) in (2, 4) and not _PLACEHOLDER_YEAR.fullmatch(part["y"]):
                year = _PARSER_INFO.convertyear(int(part["y"]))
                return date(year, int(part["m"]), int(part["d"])).toordinal()
        elif not math.isnan(number := to_number(value)):
            return _day_from_number(number)
        elif re.search(r"[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}|^\d{4}[-/]\d\d?$|^\d\d?[-/]\d{4}$", value):
            parsed = parser.parse(value, _PARSER_INFO, default=datetime(1, 1, 1), ignoretz=True)
            if parsed.year > 1 and not _has_placeholder_year(value):
                return (
                    parsed.toordinal()
                    + (parsed.hour * 3600 + parsed.minute * 60 + parsed.second) / DAY
                )
    return math.nan


def _has_placeholder_year(value: str) -> bool:
    """Return whether the year is a placeholder. Substituting 2222 tells year 0000 from midnight."""
    probe, found = _PLACEHOLDER_YEAR.subn("2222", value)
    return found > 0 and parser.parse(probe, _PARSER_INFO, ignoretz=True).year == 2222


def _day_from_number(number: float) -> float:
    """Read a number among dates as a year, a spreadsheet's serial date, yyyymmdd or Unix time."""
    if number.is_integer() and 1800 <= number <= 2200:
        return date(int(number), 1, 1).toordinal()
    if 2200 < number < 200_000:
        return _SPREADSHEET_EPOCH + number
    if number.is_integer() and 1e7 <= number < 1e8:
        return date.fromisoformat(str(int(number))).toordinal()
    if 1e8 <= number < 1e13:
        return _UNIX_EPOCH + number / (1000 if number >= 1e11 else 1) / DAY
    return math.nan


def _date_orders(name: str, days: Sequence[str], given: str | None) -> list[dict[str | None, str]]:
    """Return every best-fitting choice of a date order for each separator of the numeric dates."""
    groups: dict[str | None, list[str]] = {}
    for day in days:
        if separator := _separator(day):
            groups.setdefault(separator, []).append(day)
    choices = []
    for separator, group in groups.items():
        fits = {
            o: {day for day in group if not math.isnan(_parse_day(day, o))} for o in DATE_ORDERS
        }
        readable = set().union(*fits.values())
        possible = [given] if given else [o for o in DATE_ORDERS if fits[o] == readable]
        if possible == ["ymd"] and not given and 2 * len(fits["dmy"] | fits["mdy"]) > len(readable):
            # A typo in a day-first or month-first column is likelier than year-first dates.
            possible = []
        if not possible:
            one, other = (min(readable - fits[order], default="") for order in ("mdy", "dmy"))
            raise ValueError(
                f"column {name!r} mixes day first and month first, as in {one!r} and {other!r}; "
                f"correct it, or choose with {option('date_order', 'dmy', 'mdy')} and lose the "
                "other rows"
            )
        # By convention, points mean day first, and only dashes can follow a two-digit year.
        if separator == "." and "dmy" in possible:
            possible = ["dmy"]
        choices.append([o for o in possible if o != "ymd" or separator == "-"] or possible)
    return [dict(zip(groups, orders, strict=True)) for orders in product(*choices)]


def _to_utc(
    column: Column,
    local: Floats,
    zones: Sequence[str],
    zone_of: Ints,
    has_clock: Bools,
    timezone: str | None,
) -> tuple[Floats, list[str]]:
    """Return the sort keys of the column's values, corrected for their time zones, and notes.

    `zone_of` holds each value's index into `zones`.
    """
    valid = ~np.isnan(local)
    distinct, number = np.unique([zone or timezone or "" for zone in zones], return_inverse=True)
    rows_of = {
        str(distinct[index]): valid & (number[zone_of] == index)
        for index in np.unique(number[zone_of][valid])
    }
    keys = local.copy()
    for zone, rows in rows_of.items():
        is_only_zone = len(rows_of) == 1
        if (offset := fixed_offset(zone)) is not None:
            keys[rows] -= 0 if is_only_zone else offset
        elif (named := named_zone(zone)) is not None:
            # Dates without a time of day stay whole days apart in every zone.
            keys[rows] -= utc_offsets(named, local[rows]) if has_clock.any() else 0
        elif zone and is_only_zone:
            return local, [
                f"Every time ends in {zone!r}, which is no known zone. It was left aside."
            ]
        elif zone:
            raise _unknown_zone_error(column, zone, int(rows.argmax()))
    # A date alone is too coarse to need a zone.
    bare = rows_of.get("", np.zeros_like(valid)) & has_clock
    if len(rows_of) > 1 and not same_order(keys + bare * 12 * 3600, keys - bare * 14 * 3600):
        raise ValueError(
            f"in column {column.name!r} some times have a zone and others, such as "
            f"{column.values[int(bare.argmax())]!r}, do not, and that changes the order; say with "
            f"{option('timezone')} where the others are"
        )
    return keys, []


def _unknown_zone_error(column: Column, ending: str, index: int) -> ValueError:
    return ValueError(
        f"column {column.name!r} has {column.values[index]!r}, whose {ending!r} is neither AM or "
        "PM nor a known time zone; write a zone as +02:00 or Europe/Paris"
    )
