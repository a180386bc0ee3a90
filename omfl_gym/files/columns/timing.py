"""The choice of the columns that give a log's time: dates, and the times of day beside them."""

import re
from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

import numpy as np

from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import find_candidates
from omfl_gym.files.columns.joined_times import PARTS, Timing, add_finer_column, read_timing
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column, slug, words
from omfl_gym.files.values.clocks import as_clocks, clock_only, parse_clock, split_time
from omfl_gym.files.values.dates import Conventions, read_times, same_order
from omfl_gym.files.values.kinds import Kind
from omfl_gym.files.values.numbers import to_number
from omfl_gym.wording import option

_PLAIN_NAMES = roles.TIME_WORDS.split("|")
_BEGINS = re.compile(r"open|creat|start|begin|receiv|report|request|found|pickup")
_ENDS = re.compile(
    r"clos|updat|conver|modif|edit|resol|complet|finish|dropoff|reopen"
    r"|\b(end|due|last|stop|ship|deliver|return|cancel)"
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d")
_ISO_DAY = re.compile(r"\d{4}-\d\d-(\d\d)")
_DIGIT = re.compile(r"\d")
# A filled column covers this share of the rows that the fullest candidate covers.
_MIN_COVERAGE = 0.9
_CLOCK_NAME = re.compile(r"time\b|\b(tm|hour|hr|hhmm|hhmmss|clock|hora|heure|uhrzeit|zeit|tod)\b")
_DATE_OR_TIME = re.compile(r"date|time|stamp|year|month|day|hour|\b(dt|tm|hr|hhmm|of)\b|\d| ")
_MIN_DISTINCT_HHMM = 20  # This many distinct numbers are seldom all valid times of day by chance.


class TimeColumns(NamedTuple):
    """The columns that could give the time.

    Attributes:
        dates: the candidates, each of which is one column or several that count together.
        clocks: the time-of-day columns that could complete a date.
    """

    dates: list[tuple[int, ...]]
    clocks: list[int]

    @property
    def all(self) -> list[int]:
        return [*(column for group in self.dates for column in group), *self.clocks]


def time_columns(table: Table, given: str | None, taken: list[int]) -> TimeColumns:
    """Find the candidates for the time from the first rows, unless the user has given columns."""
    if given is not None:
        return TimeColumns([tuple(table.column_indices("time", given))], [])
    plain = list(map(slug, table.names))
    groups = [group for group in _part_groups(table).values() if len(group) > 1]
    dates = [tuple(parts.values()) for parts in map(_leading_parts, groups) if parts]
    taken = [*taken, *(column for group in groups for column in group.values())]
    hours = tuple(plain.index(part) for part in PARTS[3:] if part in plain and "hour" in plain)
    singles = []
    for column in sorted(
        candidate.column for candidate in find_candidates(table, roles.TIME, taken)
    ):
        # An unreadable "date" must be reported, but a "day" may well hold weekdays.
        is_obvious = plain[column] in _PLAIN_NAMES and plain[column] not in ("t", "day")
        if table.kind(column) is not Kind.TEXT or is_obvious:
            singles.append(column)
    clocks = _clock_columns(table, [*taken, *hours])
    others = [c for c in singles if c not in clocks and not _is_formatted_clock(table, c)]
    if not dates and not any(_holds_dates(table, column) for column in others):
        clocks = [column for column in clocks if _is_formatted_clock(table, column)]
        others = [c for c in singles if not _is_formatted_clock(table, c)]
    if not dates and not others:
        return TimeColumns([(column,) for column in singles], [])
    dates += [(column, *hours) if _holds_days(table, column) else (column,) for column in others]
    return TimeColumns(dates, clocks)


def _holds_dates(table: Table, column: int) -> bool:
    """Return whether the column holds dates.

    Integers count if they are yyyymmdd, or a spreadsheet's serial dates in a column named "date".
    """
    digits = r"\d{8}|[2-6]\d{4}" if "date" in words(table.names[column]) else r"\d{8}"
    is_compact = all(re.fullmatch(digits, value) for value in table.sample(column))
    return table.kind(column) is Kind.TIME or (table.kind(column) is Kind.INTEGER and is_compact)


def _holds_days(table: Table, column: int) -> bool:
    """Return whether the column holds dates whose time of day is absent or midnight."""
    clocks = (split_time(value)[1] for value in table.sample(column))
    return _holds_dates(table, column) and all(parse_clock(clock)[0] == 0 for clock in clocks)


def _part_groups(table: Table) -> dict[str, dict[str, int]]:
    """Group columns such as order_year and order_month by the rest of their names.

    Within a group, the largest unit comes first.
    """
    groups: dict[str, dict[str, int]] = {}
    for part in PARTS:
        for column, name in enumerate(table.names):
            split = words(name)
            is_part = part in split and not {"of", "week"} & set(split)
            is_weekday = is_part and part == "day" and table.kind(column) is Kind.TEXT
            if is_part and not is_weekday:
                rest = " ".join(word for word in split if word != part)
                groups.setdefault(rest, {})[part] = column
    return {rest: group for rest, group in groups.items() if group.keys() & set(PARTS[:3])}


def _leading_parts(group: dict[str, int]) -> dict[str, int]:
    """Keep only the year and the month of a group with no day, whose hours cannot order rows."""
    return {part: column for part, column in group.items() if "day" in group or part in PARTS[:2]}


def lacks_a_day(table: Table, timing: Timing) -> bool:
    """Return whether the time has hours but no day, so that only the row order can break ties."""
    used = [column.name for column in timing.columns]
    return any(
        "hour" in group
        and "day" not in group
        and used == [table.names[column] for column in _leading_parts(group).values()]
        for group in _part_groups(table).values()
    )


def choose_timing(
    table: Table, found: TimeColumns, columns: dict[int, Column], conventions: Conventions
) -> Timing | None:
    """Choose the time among the candidates, and refuse equally good ones that disagree.

    A filled column beats a sparse one. Next, a start ("opened") beats a neutral name, which beats
    an end ("closed"). Last, dates beat numbers.
    """
    candidates = [tuple(columns[column] for column in group) for group in found.dates]
    if not candidates:
        return None
    counts = [_count_filled(group[0]) if len(candidates) > 1 else 1 for group in candidates]
    ranks = [
        (count >= _MIN_COVERAGE * max(counts), _start_score(group[0].name))
        for count, group in zip(counts, candidates, strict=True)
    ]
    for column, *_ in candidates if len(candidates) > 1 else []:
        obvious = words(column.name) == ["time"] and any(column.values)
        if obvious and np.isnan(read_times(column, conventions).keys).all():
            raise ValueError(
                f"column {column.name!r} is unreadable, as in {max(column.values, key=bool)!r}; "
                f"choose another with {option('time')}"
            )
    timings = []
    for group, rank in zip(candidates, ranks, strict=True):
        if rank == max(ranks):
            clocks = _clocks_for(table, found, group, columns)
            timings += _with_clocks(group, clocks, conventions)
    timings = [t for t in timings if t.kind != "number" or _plainly_named(t)] or timings
    for one, other in combinations(timings, 2):
        if not same_order(one.keys, other.keys):
            raise ValueError(
                f"{one.name!r} and {other.name!r} could each be the time, and they disagree on the "
                f"order; choose with {option('time', one.name, other.name)}"
            )
    if len(timings) == 1:
        return timings[0]
    return max(timings, key=lambda t: ((~np.isnan(t.keys)).sum(), len(np.unique(t.keys))))


def _clocks_for(
    table: Table, found: TimeColumns, date: tuple[Column, ...], columns: dict[int, Column]
) -> list[Column]:
    """Return the time-of-day columns of this date: by matching names, or else by elimination."""
    own = _stem(date[0].name)
    others = {_stem(table.names[group[0]]) for group in found.dates} - {own, ""}
    formatted = [column for column in found.clocks if _is_formatted_clock(table, column)]
    compact = [c for c in found.clocks if c not in formatted and _has_clock_name(table.names[c])]
    if any("hour" in words(column.name) for column in date[1:]):
        compact = []
    for clocks in (formatted, compact):
        for wanted in (own, ""):  # A plain "time" also completes a date that is called "opened".
            if alike := [columns[c] for c in clocks if _stem(table.names[c]) == wanted]:
                return alike[: None if clocks is formatted else 1]
    evident = formatted or [c for c in compact if _has_many_hhmm_values(table, c)]
    free = [
        columns[column]
        for column in evident
        if _stem(table.names[column]) not in others
        and _start_score(table.names[column]) >= _start_score(date[0].name)
        and _count_filled(columns[column]) >= _MIN_COVERAGE * _count_filled(date[0])
    ]
    likeliest = max((_start_score(clock.name) for clock in free), default=0)
    free = [clock for clock in free if _start_score(clock.name) == likeliest]
    return free if formatted or len(free) == 1 else []


def _with_clocks(
    date: tuple[Column, ...], clocks: list[Column], conventions: Conventions
) -> list[Timing]:
    """Combine the date with each clock, or return the date alone if it needs no clock.

    A clock replaces any columns of hours, minutes and seconds.
    """
    if clocks:
        date = (date[0], *(c for c in date[1:] if not set(PARTS[3:]) & set(words(c.name))))
    timing = read_timing(date, conventions)
    if not clocks or (timing.kind == "timestamp" and not timing.is_date_only):
        return [timing]
    return [add_finer_column(timing, clock, conventions) for clock in clocks]


def note_on_unused_clock(table: Table, timing: Timing, taken: list[int]) -> list[str]:
    """Point out an unused time-of-day column, for a log in which rows share their time."""
    if timing.kind == "timestamp" and np.nansum(timing.keys % 3600) and not timing.is_date_only:
        return []  # The times have minutes already.
    used = [column.name for column in timing.columns]
    unused = [table.names[c] for c in _clock_columns(table, taken) if table.names[c] not in used]
    if not unused:
        return []
    name = min(unused, key=lambda name: _stem(name) != _stem(used[0]))
    both = f"{timing.name},{name}"
    return [
        f"{name!r} looks like a time of day, and was not used. To order the rows by it too, give "
        f"{option('time', both)}."
    ]


def note_on_half_converted(table: Table, timing: Timing) -> list[str]:
    """Point out a spreadsheet that made dates of just those texts whose day could be a month."""
    if table.raw.delimiter or table.raw.columns is not None:
        return []
    values = timing.columns[0].values
    texts = [found for value in values if (found := _DAY_AND_MONTH.match(value))]
    days = [int(found[1]) for value in values if (found := _ISO_DAY.match(value))] if texts else []
    if not days or max(days) > 12 or any(max(int(each[1]), int(each[2])) <= 12 for each in texts):
        return []
    return [
        f"{timing.columns[0].name!r} mixes real dates with text such as {texts[0].string!r}. A "
        "spreadsheet has probably swapped day and month in the real dates, which makes the order "
        "wrong. Read the original file, or import that column as text."
    ]


def _count_filled(column: Column) -> int:
    """Count the rows whose cell contains a digit."""
    has_digit = np.array([bool(_DIGIT.search(value)) for value in column.values])
    return int(has_digit[column.codes].sum())


def _start_score(name: str) -> int:
    """Return 1 for a name that means a start, -1 for an end, and otherwise 0."""
    name = " ".join(words(name))
    return -1 if _ENDS.search(name) else 1 if _BEGINS.search(name) else 0


def _plainly_named(timing: Timing) -> bool:
    """Return whether the time spans several columns, or has a plain name such as "date"."""
    return len(timing.columns) > 1 or slug(timing.name) in _PLAIN_NAMES


def _stem(name: str) -> str:
    """Return what a date and its time of day share: "crash" for CRASH_DATE and CRASH_TIME."""
    return _DATE_OR_TIME.sub("", " ".join(words(name)))


def _is_formatted_clock(table: Table, column: int) -> bool:
    """Return whether most cells are formatted as times of day, as 16:20 is and 1620 is not."""
    if table.kind(column) is not Kind.TIME:
        return False
    sample = table.sample(column)
    return 2 * sum(clock_only(cell) is not None for cell in sample) > len(sample)


def _has_many_hhmm_values(table: Table, column: int) -> bool:
    """Return whether the column has numbers like 1620 from all over the day, and none like 1675."""
    numbers = set(map(to_number, table.sample(column)))
    is_valid = all(0 <= number <= 2400 and number % 100 < 60 for number in numbers)
    return (
        table.kind(column) is Kind.INTEGER
        and is_valid
        and len(numbers) >= _MIN_DISTINCT_HHMM
        and max(numbers) - min(numbers) > 600
    )


def _clock_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Find the columns whose cells, or whose name and cells together, suggest times of day."""
    found = []
    for column, name in enumerate(table.names):
        spaced = " ".join(words(name))
        if column in taken or re.search(rf"\b({roles.TIME.exclude})\b", spaced):
            continue
        is_named = _has_clock_name(name) and as_clocks(table.sample(column))
        if is_named or _is_formatted_clock(table, column) or _has_many_hhmm_values(table, column):
            found.append(column)
    return found


def _has_clock_name(name: str) -> bool:
    return bool(_CLOCK_NAME.search(" ".join(words(name))))
