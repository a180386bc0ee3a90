"""Parsers of times of day ("clocks") and time zones, as people and programs write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from omfl_gym.arrays import Array, Floats
from omfl_gym.files.values.numbers import to_number

DAY = 86_400
# This share of a column's cells must parse. The other cells may stand for "unknown".
_MIN_VALID_SHARE = 0.9

_AM_PM = r"[ap]\.? ?m\b"  # The pattern matches am, PM, a.m. and a. m.
_BEFORE_A_CLOCK = re.compile(rf"(?:^|[T ,_]+(?:at )?)(?=\d{{1,2}}(?::\d\d| ?(?i:{_AM_PM})))")
_WHOLE_DATE = (
    r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|\d{1,2} ?[a-z]{3,9} ?(?:\d{4}|\d\d)"
    r"|[a-z]{3,9}\.? \d{1,2},? \d{4}|\d{8}"
)
# Some clocks are recognisable only after a full date: 13JAN2022:09:00, 17-JUL-16 06.49.00.
_AFTER_A_DATE = re.compile(rf"({_WHOLE_DATE})[-T ,_:]+(\d{{1,2}}[:.h]\d\d(?!\d).*)", re.I)
_COMPACT_AFTER_A_DATE = re.compile(rf"({_WHOLE_DATE})[T _]+(\d{{3,6}}(?!\d).*)", re.I)
_DOTTED_ALONE = re.compile(rf"\d{{1,2}}(\.\d\d[\d.,]* ?{_AM_PM}.*|h\d\d)", re.I)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,:]\d+)?))?)? ?"
    r"(?:(?P<half>[ap])(?:\.? ?m\.?)?(?![a-z/]))? ?(?P<zone>.*)",
    re.I,
)
# Spreadsheets and databases put a time that has no date on one of these dates.
_EPOCH_DATE = re.compile(
    r"1899-12-3[01]|12/3[01]/1899|3[01][./]12[./]1899|(1900|1970|0001)-01-01|0?1[./]0?1[./]1900"
)

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d{1,2}):?(\d\d)?(?: ?[(\[].*[)\]]| [A-Z]{3,5})?", re.I)
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


def split_time(value: str) -> tuple[str, str]:
    """Split a cell into its date and its time of day. Either part may be empty."""
    if value[10:11] == "T" and value[13:14] == ":" and value.isascii():  # ISO 8601 has a fast path.
        return value[:10], value[11:]
    value = unicodedata.normalize("NFKC", value).lstrip("'")
    if value.isdecimal():
        return value, ""
    if match := _BEFORE_A_CLOCK.search(value):
        day, clock = value[: match.start()], value[match.end() :]
        # The year comes last in Mon Jul 1 09:30:00 1962.
        if clock[-5:-4] == " " and clock[-4:].isdigit():
            return day + clock[-5:], clock[:-5]
        return day, clock
    if match := _AFTER_A_DATE.fullmatch(value):
        return match[1], match[2]
    if match := _COMPACT_AFTER_A_DATE.fullmatch(value):
        return match[1], _with_colons(match[2])
    return ("", value) if _DOTTED_ALONE.fullmatch(value) else (value, "")


def _with_colons(compact: str) -> str:
    """Turn 1620 into 16:20 and 83105 into 8:31:05, and return any other text unchanged."""
    digits = len(compact) - len(compact.lstrip("0123456789"))
    if not 3 <= digits <= 6:
        return compact
    hour = 2 - digits % 2
    pairs = [compact[start : start + 2] for start in range(hour, digits, 2)]
    return ":".join([compact[:hour], *pairs]) + compact[digits:]


def parse_clock(value: str) -> tuple[float, str]:
    """Return the seconds since midnight or NaN, and the trailing text, which should be a zone."""
    if not value:
        return 0.0, ""
    if (match := _CLOCK.fullmatch(value)) is None:
        return math.nan, ""
    hour = int(match["hour"])
    minute = int(match["minute"] or 0)
    second = float(re.sub("[,:]", ".", match["second"] or "0"))
    half = (match["half"] or "").lower()
    latest_hour = {"": 24, "a": 12, "p": 23}[half]  # 13:13 PM is redundant but valid.
    if hour > latest_hour or minute > 59 or second >= 61:
        return math.nan, ""
    if half:
        hour = hour % 12 + 12 * (half == "p")
    return hour * 3600 + minute * 60 + second, match["zone"]


def clock_only(value: str) -> str | None:
    """Return the cell's time of day if the cell clearly has one and no real date, or else None."""
    day, clock = split_time(value)
    is_clock = clock and not math.isnan(parse_clock(clock)[0])
    return clock if is_clock and (not day or _EPOCH_DATE.fullmatch(day)) else None


def as_clocks(values: Sequence[str], counts: Array | None = None) -> list[str] | None:
    """Rewrite a column's cells for `parse_clock`, or return None if they are not times of day.

    `counts` says how many rows have each value. Bare numbers are read as hours, hhmm, hhmmss or a
    spreadsheet's fractions of a day, whichever fits first.
    """
    weights = np.ones(len(values)) if counts is None else counts
    weights = weights * [any(map(str.isdigit, value)) for value in values]
    numbers = [to_number(value) for value in values]

    def padded(width: int) -> list[str]:
        return [
            _with_colons(f"{number:0{width}.0f}")
            if number.is_integer() and 0 <= number < 10**width
            else ""
            for number in numbers
        ]

    spellings: tuple[Callable[[], list[str]], ...] = (
        lambda: [clock_only(value) or "" for value in values],
        lambda: [f"{number:.0f}:00" if number.is_integer() else "" for number in numbers],
        lambda: padded(4),
        lambda: padded(6),
        lambda: [_from_day_fraction(number) for number in numbers],
        lambda: [
            _with_colons(v) if re.match(r"\d{1,2}[:.]\d\d(?!\d)|\d{3,6} ?[apz]m?$", v, re.I) else ""
            for v in values
        ],
    )
    for spell in spellings:
        clocks = [clock if _is_valid_clock(clock) else "" for clock in spell()]
        if weights @ list(map(bool, clocks)) >= _MIN_VALID_SHARE * weights.sum() > 0:
            return clocks
    return None


def _is_valid_clock(clock: str) -> bool:
    return bool(clock) and parse_clock(clock)[0] <= DAY


def _from_day_fraction(number: float) -> str:
    """Format a spreadsheet's fraction of a day as h:mm:ss, or return "" if out of range."""
    return str(timedelta(seconds=round(number * DAY))) if 0 <= number < 1 - 1 / DAY else ""


def fixed_offset(zone: str) -> float | None:
    """Return the zone's offset from UTC in seconds, or None if the zone has no fixed offset."""
    if zone.upper() in _ZONES:
        return 3600.0 * _ZONES[zone.upper()]
    if match := _OFFSET.fullmatch(zone):
        return float(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return None


def named_zone(zone: str) -> ZoneInfo | None:
    """Look up an IANA time zone such as Europe/Paris, in any letter case."""
    name = _zone_names().get(zone.strip("[]").casefold()) if "/" in zone else None
    return None if name is None else ZoneInfo(name)


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


def utc_offsets(zone: ZoneInfo, local: Floats) -> Floats:
    """Return the offset from UTC at each local time, in seconds.

    The local times are seconds since day 0 of `date.toordinal`.
    """
    hours, hour_of = np.unique(local // 3600 * 3600, return_inverse=True)
    timestamps = (datetime.min + timedelta(seconds=hour - DAY) for hour in hours)
    offsets = [(zone.utcoffset(moment) or timedelta()).total_seconds() for moment in timestamps]
    return np.asarray(np.array(offsets)[hour_of])
