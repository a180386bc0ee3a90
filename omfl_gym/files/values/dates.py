"""A column of times, in whatever spellings, as numbers that put the rows in order."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.files.values.cells import Column
from omfl_gym.files.values.numbers import decimal_mark, to_number

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DAY = 86_400
_CLOCK = re.compile(r"(?:^|[T ,_]+(?:at )?)(?=\d{1,2}(?::\d\d| ?[AaPp]\.?[Mm]\b))")
_CLOCK_PARTS = re.compile(
    r"(\d{1,2})(?::(\d\d))?(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(.*?)( \d{4})?",
    re.IGNORECASE,
)
_ISO_LOCAL = r"[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_ISO = re.compile(rf"{_ISO_LOCAL}(Z|[-+]\d\d:?\d\d|)")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d{1,2}):?(\d\d)?(?: ?\(.*\))?")
_TRIPLE = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_STAND_IN_YEAR = re.compile(r"(?<!\d)(?:0000|0001|9999)(?!\d)")  # a database's missing date
_SPREADSHEET_ZERO = date(1899, 12, 30).toordinal()
_UNIX_ZERO = date(1970, 1, 1).toordinal()
_ISO_START, _ISO_END = (date(year, 1, 1).toordinal() * _DAY for year in (1000, 3000))


class Times(NamedTuple):
    keys: Floats  # a row's place in time; NaN where it has none
    kind: str  # number, date, clock or moment


class MomentCells(list[str]):
    """Cells that a file holds as times too, in UTC or in no zone, so that none needs parsing."""

    def __init__(self, spelled: list[str], moments: Array) -> None:
        super().__init__(spelled)
        self.moments = moments


class _Years(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """A two-digit year is at most five years ahead, since a log is of the past."""
        latest = date.today().year + 5
        return year if year >= 100 else latest - (latest - year) % 100


_YEARS = _Years()


def looks_like_time(value: str) -> bool:
    """Whether it is a date or a time of day. A bare number says nothing either way."""
    day, clock = _split(value)
    if not day:
        return not math.isnan(_clock(clock)[0])
    return math.isnan(to_number(day)) and any(not math.isnan(_day(day, o)) for o in DATE_ORDERS)


class Conventions(NamedTuple):
    """What a user has settled."""

    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None


def read_times(column: Column, conventions: Conventions) -> Times:
    date_order, timezone, decimal = conventions
    if date_order is not None:
        checks.choice("--date-order", date_order, DATE_ORDERS)
    if timezone is not None and _offset(timezone, _UNIX_ZERO * _DAY) is None:
        raise ValueError(f"unknown --timezone {timezone!r}; write it as +02:00 or Europe/Paris")
    if (moments := _iso_moments(column.values)) is not None:
        return Times(moments[column.codes], "moment")
    days: dict[str, int] = {}
    clocks: dict[str, int] = {}
    parts = [_split(value) for value in _unpacked(column, date_order)]
    day_of = np.array([days.setdefault(day, len(days)) for day, _ in parts], np.int64)
    clock_of = np.array([clocks.setdefault(clock, len(clocks)) for _, clock in parts], np.int64)
    del parts
    if not any(clocks) and not any(map(looks_like_time, days)):
        mark = decimal_mark(list(days), "", decimal)
        numbers = np.array([_YEARS.month(day) or to_number(day, mark) for day in days], np.float64)
        return Times(numbers[day_of][column.codes], "number")

    parsed = [_clock(clock) for clock in clocks]
    seconds = np.array([second for second, _ in parsed])[clock_of]
    zones = [zone for _, zone in parsed]
    if not any(map(looks_like_time, filter(None, days))) and "" in days:
        offsets = np.array([_offset(zone, None) or 0.0 for zone in zones])[clock_of]
        blank = np.array([not clock for clock in clocks])[clock_of]
        return Times(np.where(blank, np.nan, seconds - offsets)[column.codes], "clock")

    readings = [
        np.array([_day(day, orders.get(_separator(day), "ymd")) for day in days])[day_of] * _DAY
        + seconds
        for orders in _date_orders(column.name, list(days), date_order)
    ]
    for other in readings[1:]:
        if not same_order(readings[0], other):
            unclear = column.values[int(np.nanargmax(readings[0] != other))]
            raise ValueError(
                f"in column {column.name!r}, day and month could be swapped, as in {unclear!r}, "
                "and that changes the order; settle it with --date-order dmy, mdy or ymd"
            )
    has_clock = np.array([bool(clock) for clock in clocks])[clock_of]
    keys = _in_utc(column.name, readings[0], zones, clock_of, has_clock, timezone)
    return Times(keys[column.codes], "moment" if any(clocks) else "date")


def _iso_moments(values: Sequence[str]) -> Floats | None:
    """All at once, if each is blank or an ISO 8601 time in one zone; otherwise None."""
    if isinstance(values, MomentCells):
        seconds = _seconds(values.moments)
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
        moments = np.array([value.removesuffix(zone) for value in values], "datetime64[us]")
    except ValueError:
        return None
    return _seconds(moments)


def _seconds(moments: Array) -> Floats:
    seconds = (moments.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return np.asarray(seconds + _UNIX_ZERO * _DAY)


def _unpacked(column: Column, date_order: str | None) -> Sequence[str]:
    """Spells out a column of dates that would pass for numbers: 01.2020, or 31012020."""
    for pattern, spelled in (
        (r"(0?[1-9]|1[0-2])\.((?:19|20)\d\d)", r"\2-\1"),
        (r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)", r"\1/\2/\3"),
    ):
        filled = [value for value in column.values if value]
        # 20122012 reads with the year first too, and that is the custom.
        year_first = date_order in (None, "ymd") and all(
            re.fullmatch(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d", value) for value in filled
        )
        if not year_first and all(re.fullmatch(pattern, value) for value in filled):
            return [re.sub(pattern, spelled, value) for value in column.values]
    return column.values


def same_order(first: Floats, second: Floats) -> bool:
    """Whether no two rows come one way round in `first` and the other way in `second`."""
    both = ~np.isnan(first + second)
    return bool((np.diff(second[both][np.lexsort((second[both], first[both]))]) >= 0).all())


def _split(value: str) -> tuple[str, str]:
    """The date and the time of day."""
    if value[10:11] == "T" and value[13:14] == ":" and value.isascii():  # ISO 8601
        return value[:10], value[11:]
    value = unicodedata.normalize("NFKC", value).lstrip("'")
    if (match := _CLOCK.search(value)) is None:
        if value[8:9] == "T" and (packed := re.fullmatch(r"(\d{8})T(\d\d)(\d\d)(\d\d)(.*)", value)):
            return packed[1], f"{packed[2]}:{packed[3]}:{packed[4]}{packed[5]}"
        return value, ""
    day, clock = value[: match.start()], value[match.end() :]
    if clock[-5:-4] == " " and clock[-4:].isdigit():  # Mon Jul 1 09:30:00 1962
        return day + clock[-5:], clock[:-5]
    return day, clock


def _clock(value: str) -> tuple[float, str]:
    """Seconds since midnight, and the zone."""
    if not value:
        return 0.0, ""
    if (match := _CLOCK_PARTS.fullmatch(value)) is None:
        return math.nan, ""
    hour, minute, second = (
        int(match[1]),
        int(match[2] or 0),
        float((match[3] or "0").replace(",", ".")),
    )
    if hour > (12 if match[4] else 24) or minute > 59 or second >= 61:
        return math.nan, ""
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    return hour * 3600 + minute * 60 + second, match[5]


def _separator(day: str) -> str | None:
    """Of a date in numbers that does not begin with a full year."""
    match = _TRIPLE.fullmatch(day)
    return match[2] if match and len(match[1]) < 3 else None


def _day(value: str, order: str) -> float:
    """Days since the calendar began, or NaN."""
    with suppress(ValueError, OverflowError):
        if match := _TRIPLE.fullmatch(value):
            part = dict(
                zip("ymd" if len(match[1]) > 2 else order, match.group(1, 3, 4), strict=True)
            )
            if len(part["y"]) in (2, 4) and not _STAND_IN_YEAR.fullmatch(part["y"]):
                year = _YEARS.convertyear(int(part["y"]))
                return date(year, int(part["m"]), int(part["d"])).toordinal()
        elif not math.isnan(number := to_number(value)):
            return _day_from_number(number)
        elif re.search(r"[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}|^\d{4}[-/]\d\d?$|^\d\d?[-/]\d{4}$", value):
            parsed = parser.parse(value, _YEARS, default=datetime(1, 1, 1), ignoretz=True)
            if parsed.year > 1 and not _has_stand_in_year(value):
                return parsed.toordinal() + parsed.hour / 24
    return math.nan


def _has_stand_in_year(value: str) -> bool:
    """0000 may be midnight too, so put 2222 in its place and see whether that is the year."""
    probe, found = _STAND_IN_YEAR.subn("2222", value)
    return found > 0 and parser.parse(probe, _YEARS, ignoretz=True).year == 2222


def _day_from_number(number: float) -> float:
    """Among dates, a number is a year, a spreadsheet's day, yyyymmdd, or Unix time."""
    if number.is_integer() and 1800 <= number <= 2200:
        return date(int(number), 1, 1).toordinal()
    if 2200 < number < 200_000:
        return _SPREADSHEET_ZERO + number
    if number.is_integer() and 1e7 <= number < 1e8:
        return date.fromisoformat(str(int(number))).toordinal()
    if 1e8 <= number < 1e13:
        return _UNIX_ZERO + number / (1000 if number >= 1e11 else 1) / _DAY
    return math.nan


def _date_orders(name: str, days: Sequence[str], given: str | None) -> list[dict[str | None, str]]:
    """Every way to read the dates in numbers, for each separator, that fits them best."""
    groups: dict[str | None, list[str]] = {}
    for day in days:
        if separator := _separator(day):
            groups.setdefault(separator, []).append(day)
    choices = []
    for separator, group in groups.items():
        fits = {o: {day for day in group if not math.isnan(_day(day, o))} for o in DATE_ORDERS}
        readable = set().union(*fits.values())
        possible = [given] if given else [o for o in DATE_ORDERS if fits[o] == readable]
        if possible == ["ymd"] and not given and 2 * len(fits["dmy"] | fits["mdy"]) > len(readable):
            possible = []  # more likely a slip in a column that does not begin with the year
        if not possible:
            one, other = (min(readable - fits[order], default="") for order in ("mdy", "dmy"))
            raise ValueError(
                f"column {name!r} mixes day first and month first, as in {one!r} and {other!r}; "
                "correct it, or choose with --date-order dmy or mdy and lose the other rows"
            )
        # By custom points mean day first, and only dashes can follow a short year.
        if separator == "." and "dmy" in possible:
            possible = ["dmy"]
        choices.append([o for o in possible if o != "ymd" or separator == "-"] or possible)
    return [dict(zip(groups, orders, strict=True)) for orders in product(*choices)]


def _offset(zone: str, local: float | None) -> float | None:
    """Seconds ahead of UTC; None if the zone is unknown, or needs the `local` time."""
    if zone.upper() in _ZONES:
        return 3600.0 * _ZONES[zone.upper()]
    if match := _OFFSET.fullmatch(zone):
        return float(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    if local is not None and "/" in zone:
        with suppress(KeyError, ValueError, OSError):
            offset = ZoneInfo(zone).utcoffset(datetime.min + timedelta(seconds=local - _DAY))
            return offset.total_seconds() if offset is not None else None
    return None


def _in_utc(
    name: str,
    local: Floats,
    zones: list[str],
    clock_of: Ints,
    has_clock: Bools,
    timezone: str | None,
) -> Floats:
    distinct, zone_of = np.unique([zone or timezone or "" for zone in zones], return_inverse=True)
    zone_of, valid = zone_of[clock_of], ~np.isnan(local)
    used = np.unique(zone_of[valid])
    if len(used) < 2:
        return local
    keys = local.copy()
    for index in used:
        zone, rows = str(distinct[index]), valid & (zone_of == index)
        if (fixed := _offset(zone, None)) is not None:
            keys[rows] -= fixed
        elif zone:
            hours, hour_of = np.unique(local[rows] // 3600 * 3600, return_inverse=True)
            offsets = [_offset(zone, hour) for hour in hours]
            if None in offsets:
                raise ValueError(f"column {name!r} has the unknown time zone {zone!r}; use +02:00")
            keys[rows] -= np.array(offsets)[hour_of]
    bare = (distinct == "")[zone_of] & has_clock  # a date alone is too coarse to need a zone
    if not same_order(keys + bare * 12 * 3600, keys - bare * 14 * 3600):
        raise ValueError(
            f"in column {name!r} some times have a zone and others do not, and that changes the "
            "order; say with --timezone where the others are"
        )
    return keys
