"""Finds the columns that hold a time of day, and which date each belongs to."""

import re
from collections.abc import Collection

from omfl_gym.files.columns import roles
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import words
from omfl_gym.files.values.clocks import as_clocks, without_day
from omfl_gym.files.values.kinds import Kind
from omfl_gym.files.values.numbers import to_number

_CLOCK_NAME = re.compile(r"time\b|\b(tm|hour|hr|hhmm|hhmmss|clock|hora|heure|uhrzeit|zeit|tod)\b")
_DATE_OR_TIME = re.compile(r"date|time|stamp|year|month|day|hour|\b(dt|tm|hr|hhmm|of)\b|\d| ")
_MANY = 20  # distinct numbers, which are seldom all valid times of day by chance


def stem(name: str) -> str:
    """What a date and its time of day have in common: "crash" for CRASH_DATE and CRASH_TIME."""
    return _DATE_OR_TIME.sub("", " ".join(words(name)))


def is_spelled_clock(table: Table, column: int) -> bool:
    """Whether its cells are times of day by their looks, as 16:20 is and 1620 is not."""
    sample = table.sample(column)
    clocks = sum(without_day(cell) is not None for cell in sample)
    return table.kind(column) is Kind.TIME and 2 * clocks > len(sample)


def has_many_packed_clocks(table: Table, column: int) -> bool:
    """Whether it has numbers such as 1620 from all over the day, and none such as 1675."""
    numbers = set(map(to_number, table.sample(column)))
    is_valid = all(0 <= number <= 2400 and number % 100 < 60 for number in numbers)
    return (
        table.kind(column) is Kind.WHOLE
        and is_valid
        and len(numbers) >= _MANY
        and max(numbers) - min(numbers) > 600
    )


def clock_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Finds the columns whose cells, or whose name and cells together, look like clocks."""
    found = []
    for column, name in enumerate(table.names):
        spaced = " ".join(words(name))
        if column in taken or re.search(rf"\b({roles.TIME.unless})\b", spaced):
            continue
        is_named = has_clock_name(name) and as_clocks(table.sample(column))
        if is_named or is_spelled_clock(table, column) or has_many_packed_clocks(table, column):
            found.append(column)
    return found


def has_clock_name(name: str) -> bool:
    return bool(_CLOCK_NAME.search(" ".join(words(name))))
