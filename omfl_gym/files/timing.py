"""Chooses the column, or columns, that give a log's time."""

import math
import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.dates import Conventions, Times, looks_like_time, read_times, same_order
from omfl_gym.files.numbers import to_number
from omfl_gym.files.table import Column, Table, words

_TIME_WORDS = {"t", "ts", "time", "date", "datetime", "timestamp", "when", "epoch", "day", "year"}
_EVENT_WORDS = {"opened", "created", "started", "closed", "updated", "converted", "at", "on"}
_BEGINS = re.compile(r"open|creat|start|begin|receiv|report|request|found|pickup")
_ENDS = re.compile(
    r"clos|updat|conver|modif|edit|resol|complet|finish|dropoff|reopen|\b(end|due|last|stop)"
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
        parts = [[c.values[code] for code in c.codes[rows].tolist()] for c in self.columns]
        return list(map(" ".join, zip(*parts, strict=True)))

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


def is_time_name(name: str) -> bool:
    parts = words(name)
    glued = re.search(
        r"(?<!up)(?<!candi)date$|^date|timestamp|(open|start|call)time", "".join(parts)
    )
    return bool(glued or _TIME_WORDS & set(parts) or (parts and parts[-1] in _EVENT_WORDS))


def time_candidates(table: Table, given: str | None, taken: list[int]) -> list[tuple[int, ...]]:
    """Each is one column, or several that count together, most significant first."""
    if given is not None:
        names = [given] if given in table.names else given.split(",")
        return [tuple(table.position("--time", name.strip()) for name in names)]
    plain = ["".join(words(name)) for name in table.names]
    groups = _part_groups(table.names)
    candidates = [group for group in groups.values() if len(group) > 1 and _is_dated(table, group)]
    taken = [*taken, *(column for group in candidates for column in group)]
    hours = tuple(plain.index(part) for part in _PARTS[3:] if part in plain and "hour" in plain)
    for column, name in enumerate(table.names):
        if column in taken:
            continue
        sample = table.sample(column)
        dated = sum(map(looks_like_time, sample))
        numeric = sum(not math.isnan(to_number(value)) for value in sample)
        is_flag = set(sample) <= {"0", "1"} and plain[column] not in _TIME_WORDS
        named = is_time_name(name) and not (sample and is_flag)
        obvious = plain[column] in _TIME_WORDS - {"t", "day"}  # if unreadable, that must be said
        if obvious or 2 * dated > len(sample) or (named and 2 * (dated + numeric) >= len(sample)):
            timeless = dated and not any(":" in value for value in sample)
            candidates.append((column, *hours) if timeless else (column,))
    return candidates


def _part_groups(names: list[str]) -> dict[str, tuple[int, ...]]:
    """Columns like order_year and order_month, by the rest of their names, largest part first."""
    groups: dict[str, tuple[int, ...]] = {}
    for part in _PARTS:
        for column, name in enumerate(names):
            if part in (split := words(name)) and not {"of", "week"} & set(split):
                rest = " ".join(word for word in split if word != part)
                groups[rest] = (*groups.get(rest, ()), column)
    return groups


def _is_dated(table: Table, group: tuple[int, ...]) -> bool:
    return "hour" not in words(table.names[group[0]])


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
    return max(timings, key=lambda t: ((~np.isnan(t.keys)).sum(), len(np.unique(t.keys))))


def _filled(columns: tuple[Column, ...]) -> int:
    column = columns[0]
    has_digit = np.array([bool(_DIGIT.search(value)) for value in column.values])
    return int(has_digit[column.codes].sum())


def _meaning(columns: tuple[Column, ...]) -> int:
    name = " ".join(words(columns[0].name))
    return -1 if _ENDS.search(name) else 1 if _BEGINS.search(name) else 0


def _plainly_named(timing: Timing) -> bool:
    return len(timing.columns) > 1 or "".join(words(timing.name)) in _TIME_WORDS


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
