"""Finds a table's header, and reads the columns that are wanted."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Ints
from omfl_gym.files.sources import Reading, Row, text

_LOOK_AHEAD = 200  # rows in which to find the header and to judge the columns


class Dropped(NamedTuple):
    row: int  # its line in the file, or its position in a DataFrame, counted from 1
    why: str


class Column(NamedTuple):
    """Row i holds `values[codes[i]]`, so that each distinct value is parsed once."""

    name: str
    values: list[str]
    codes: Ints

    def value(self, row: int) -> str:
        return self.values[int(self.codes[row])]


def words(name: str) -> list[str]:
    """`OpenDate`, `open_date` and `OPEN DATE` are all "open", "date"."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def all_words(cells: list[str]) -> bool:
    return all(re.search(r"[^\W\d_]", cell) for cell in cells if cell)


class Table:
    """`rate` says how many known column names a row holds; the best row is the header.

    It is also told whether the row is wider than all above it, as a header is and data seldom is.
    """

    def __init__(self, options: list[Reading], rate: Callable[[list[str], bool], int]) -> None:
        found = []
        for reading in options:
            head = first_rows(reading)
            rated: list[tuple[tuple[int, int], int]] = []
            widest = 0
            for at, (_, cells) in enumerate(head):
                width = sum(map(bool, cells))
                # A title may hold a known word, but it has fewer cells than the header below it.
                # A later row that is no wider, or that holds a number, is data.
                could_head = not rated or (width > rated[-1][0][1] and all_words(cells))
                if could_head and (rating := rate(cells, width > widest)):
                    rated.append(((rating, width), -at))
                widest = max(widest, width)
            if rated:
                found.append((max(rated), reading, head))
        if not found:
            raise NoHeaderError(options)
        if len(found) > 1 and not found[0][1].delimiter:
            sheets = " and ".join(reading.description for _, reading, _ in found)
            raise ValueError(f"{sheets} could each be meant; choose with --sheet")
        (_, at), self.reading, head = max(found, key=lambda entry: entry[0][0])
        self.header_line, self.names = head[-at]
        self._sample = [cells for _, cells in head[1 - at :]]
        self.lines: Ints = np.zeros(0, np.int64)
        self.misshapen: list[Dropped] = []

    def sample(self, column: int) -> list[str]:
        return [cells[column] for cells in self._sample if column < len(cells) and cells[column]]

    def position(self, flag: str, name: str) -> int:
        """Of the column that a user has named, in any letter case."""
        exact = [i for i, known in enumerate(self.names) if known == name]
        matches = exact or [i for i, known in enumerate(self.names) if words(known) == words(name)]
        if not matches:
            raise ValueError(f"{flag}: no column {name!r}; {checks.suggestion(name, self.names)}")
        if len(matches) > 1:
            raise ValueError(f"{flag}: {len(matches)} columns are called {name!r}; rename one")
        return matches[0]

    def read(self, wanted: Iterable[int]) -> dict[int, Column]:
        """Also sets `lines`, the line of each row, and `misshapen`. Empty rows are skipped."""
        seen: dict[int, dict[object, int]] = {column: {} for column in wanted}
        codes: dict[int, list[int]] = {column: [] for column in seen}
        parts = [(column, seen[column], codes[column].append) for column in seen]
        lines, width, delimiter = [], len(self.names), self.reading.delimiter
        for line, cells in self.reading.rows():
            if line <= self.header_line or not cells:
                continue
            first = text(cells[0])
            if not first and not any(map(text, cells)):
                continue
            if delimiter and width == 1:
                cells = [f"{delimiter} ".join(cells)]
            elif delimiter and len(cells) > width and any(map(text, cells[width:])):
                self.misshapen.append(Dropped(line, "more cells than the header has"))
                continue
            if first == self.names[0] and list(map(text, cells))[:width] == self.names:
                self.misshapen.append(Dropped(line, "the header again"))
                continue
            lines.append(line)
            if len(lines) > checks.MAX_REQUESTS:
                raise ValueError(f"it has more than {checks.MAX_REQUESTS:,} rows, the limit")
            for column, known, append in parts:
                cell = cells[column] if column < len(cells) else ""
                append(known.setdefault(cell if delimiter else text(cell), len(known)))
        self.lines = np.array(lines, np.int64)
        return {
            column: Column(
                self.names[column], list(map(text, seen[column])), np.array(found, np.int64)
            )
            for column, found in codes.items()
        }


class NoHeaderError(ValueError):
    def __init__(self, options: list[Reading]) -> None:
        rows = [cells for reading in options for _, cells in first_rows(reading)[:10]]
        widest = max(rows, key=lambda cells: sum(map(bool, cells)), default=[])
        super().__init__(f"its columns seem to be {', '.join(filter(None, widest)):.300}")


def first_rows(reading: Reading) -> list[tuple[int, list[str]]]:
    filled: Iterable[Row] = (row for row in reading.rows() if any(map(text, row[1])))
    head = []
    try:
        for line, cells in islice(filled, _LOOK_AHEAD):
            head.append((line, [text(cell) for cell in cells]))
    except ValueError:
        # A wrong delimiter may trip over quotes. With the right one, the error returns in `read`.
        if not reading.delimiter:
            raise
    return head
