"""Chooses the column, or columns, that give a log's time."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import clues
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column, squeezed, words
from omfl_gym.files.values.dates import Conventions, Times, read_times, same_order
from omfl_gym.files.values.kinds import Kind

_PLAIN_NAMES = roles.TIME_WORDS.split("|")
_BEGINS = re.compile(r"open|creat|start|begin|receiv|report|request|found|pickup")
_ENDS = re.compile(
    r"clos|updat|conver|modif|edit|resol|complet|finish|dropoff|reopen"
    r"|\b(end|due|last|stop|ship|deliver|return|cancel)"
)
_DIGIT = re.compile(r"\d")
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_FILLED = 0.9  # of the rows that the fullest candidate covers


class Timing(NamedTuple):
    columns: tuple[Column, ...]
    keys: Floats
    kind: str

    @property
    def name(self) -> str:
        return ",".join(column.name for column in self.columns)

    def spelled(self, rows: Ints) -> list[str]:
        parts = [np.array(c.values, object)[c.codes[rows]].tolist() for c in self.columns]
        return parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))

    def seconds(self, rows: Ints) -> Floats | None:
        """From the first of `rows` to each. None for numbers whose unit is not evident."""
        keys = self.keys[rows]
        if self.kind == "number":
            moments = _unix_seconds(keys) if len(self.columns) == 1 else self._from_parts(rows)
            return None if moments is None else moments - moments[0]
        return np.asarray(keys - keys[0])

    def _from_parts(self, rows: Ints) -> Floats | None:
        """Of columns that hold a year, a month, a day and perhaps more."""
        named = zip(_PARTS, self.columns, strict=False)
        if len(self.columns) < 3 or not all(part in words(c.name) for part, c in named):
            return None
        years, months, *finer = (read_times(c, Conventions()).keys[rows] for c in self.columns)
        if not ((years >= 100) & (years < 10_000) & (months >= 1) & (months <= 12)).all():
            return None
        firsts = (12 * (years - 1970) + months - 1).astype(np.int64).astype("datetime64[M]")
        seconds = firsts.astype("datetime64[s]").astype(np.float64)
        for values, unit in zip(finer, (86_400, 3_600, 60, 1), strict=False):
            seconds += unit * np.nan_to_num(values)
        return np.maximum.accumulate(seconds)


def _unix_seconds(keys: Floats) -> Floats | None:
    """If all lie between 1973 and 2096, as Unix seconds or milliseconds."""
    for per_second in (1, 1000):
        if keys.min() >= 1e8 * per_second and keys.max() < 4e9 * per_second:
            return keys / per_second
    return None


def time_candidates(table: Table, given: str | None, taken: list[int]) -> list[tuple[int, ...]]:
    """Each is one column, or several that count together, most significant first."""
    if given is not None:
        return [tuple(table.positions("--time", given))]
    plain = list(map(squeezed, table.names))
    groups = [group for group in _part_groups(table).values() if len(group) > 1]
    dated = [parts for parts in map(_leading_parts, groups) if parts]
    candidates = [tuple(parts.values()) for parts in dated]
    taken = [*taken, *(column for group in groups for column in group.values())]
    hours = tuple(plain.index(part) for part in _PARTS[3:] if part in plain and "hour" in plain)
    for column in sorted(clue.column for clue in clues(table, roles.TIME, taken)):
        kind = table.kind(column)
        # An unreadable "date" must be reported, but a "day" may well hold weekdays.
        is_obvious = plain[column] in _PLAIN_NAMES and plain[column] not in ("t", "day")
        if kind is Kind.WORDS and not is_obvious:
            continue
        is_date = kind is Kind.TIME and not any(":" in value for value in table.sample(column))
        candidates.append((column, *hours) if is_date else (column,))
    return candidates


def _part_groups(table: Table) -> dict[str, dict[str, int]]:
    """Columns like order_year and order_month, by the rest of their names, largest part first."""
    groups: dict[str, dict[str, int]] = {}
    for part in _PARTS:
        for column, name in enumerate(table.names):
            split = words(name)
            is_part = part in split and not {"of", "week"} & set(split)
            is_weekday = is_part and part == "day" and table.kind(column) is Kind.WORDS
            if is_part and not is_weekday:
                rest = " ".join(word for word in split if word != part)
                groups.setdefault(rest, {})[part] = column
    return {rest: group for rest, group in groups.items() if group.keys() & set(_PARTS[:3])}


def _leading_parts(group: dict[str, int]) -> dict[str, int]:
    """An hour without a day orders nothing."""
    return {part: column for part, column in group.items() if "day" in group or part in _PARTS[:2]}


def lacks_a_day(table: Table, timing: Timing) -> bool:
    """Whether the table has hours that the time cannot use, so only its rows hold their order."""
    used = [column.name for column in timing.columns]
    return any(
        "hour" in group
        and "day" not in group
        and used == [table.names[column] for column in _leading_parts(group).values()]
        for group in _part_groups(table).values()
    )


def choose_timing(candidates: list[tuple[Column, ...]], conventions: Conventions) -> Timing | None:
    """Filled beats sparse; then opened beats neutral beats closed; then dates beat numbers."""
    if not candidates:
        return None
    counts = [_filled(columns) if len(candidates) > 1 else 1 for columns in candidates]
    standing = [
        (count >= _FILLED * max(counts), _meaning(columns))
        for count, columns in zip(counts, candidates, strict=True)
    ]
    timings = [
        _combine(columns, [read_times(column, conventions) for column in columns])
        for columns, rank in zip(candidates, standing, strict=True)
        if rank == max(standing)
    ]
    for column, *_ in candidates if len(candidates) > 1 else []:
        obvious = words(column.name) == ["time"] and any(column.values)
        if obvious and np.isnan(read_times(column, conventions).keys).all():
            raise ValueError(f"column {column.name!r} is unreadable; choose another with --time")
    clocks = [timing for timing in timings if timing.kind == "clock"]
    if not clocks:  # a plain "time" also completes a date that is called "opened"
        plain = [
            c for c in candidates if words(c[0].name) == ["time"] and _meaning(c) < max(standing)[1]
        ]
        others = [_combine(c, [read_times(c[0], conventions)]) for c in plain]
        clocks = [timing for timing in others if timing.kind == "clock"]
    if len(clocks) == 1 and any(timing.kind != "clock" for timing in timings):
        timings = [_with_clock(timing, clocks[0]) for timing in timings if timing.kind != "clock"]
    timings = [t for t in timings if t.kind != "number" or _plainly_named(t)] or timings
    for one, other in combinations(timings, 2):
        if not same_order(one.keys, other.keys):
            raise ValueError(
                f"{one.name!r} and {other.name!r} could each be the time, and they disagree on the "
                "order; choose with --time (join columns that belong together with a comma)"
            )
    if len(timings) == 1:
        return timings[0]
    return max(timings, key=lambda t: ((~np.isnan(t.keys)).sum(), len(np.unique(t.keys))))


def _filled(columns: tuple[Column, ...]) -> int:
    column = columns[0]
    has_digit = np.array([bool(_DIGIT.search(value)) for value in column.values])
    return int(has_digit[column.codes].sum())


def _meaning(columns: tuple[Column, ...]) -> int:
    name = " ".join(words(columns[0].name))
    return -1 if _ENDS.search(name) else 1 if _BEGINS.search(name) else 0


def _plainly_named(timing: Timing) -> bool:
    return len(timing.columns) > 1 or squeezed(timing.name) in _PLAIN_NAMES


def _with_clock(timing: Timing, clock: Timing) -> Timing:
    if timing.kind == "moment":
        return timing
    parts = [Times(part.keys, part.kind) for part in (timing, clock)]
    return _combine(timing.columns + clock.columns, parts)


def _combine(columns: tuple[Column, ...], parts: list[Times]) -> Timing:
    if len(parts) == 1:
        return Timing(columns, *parts[0])
    first, *finer = (part.keys for part in parts)
    finer = [np.nan_to_num(keys) for keys in finer]  # a missing hour need not lose the row
    if [part.kind for part in parts] == ["date", "clock"]:
        return Timing(columns, first + finer[0], "moment")
    table = np.column_stack([np.nan_to_num(first), *finer])
    _, ranks = np.unique(table, axis=0, return_inverse=True)
    return Timing(columns, np.where(np.isnan(first), np.nan, ranks.ravel()), "number")
