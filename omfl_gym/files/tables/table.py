"""A table: the detection of its header, the reading of its columns, and its dropped rows."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Bools, Ints
from omfl_gym.files.values.cells import Column, RawTable, Row, all_words, quoted_list, slug, text
from omfl_gym.files.values.kinds import Kind, kind_of, kind_of_cell
from omfl_gym.wording import option, option_name

_HEAD_ROWS = 200  # This many rows are used to find the header and infer the kinds of columns.

# The head is the first non-empty rows, each with its line number.
Head = list[tuple[int, list[str]]]
# A scorer says how well a row would serve as the header. The second argument says whether the
# row is wider than all rows above, as a header is and data seldom is.
HeaderScorer = Callable[[list[str], bool], int]


class Dropped(NamedTuple):
    """A row that was left out.

    Attributes:
        row: its line in the file, or its position among records, counted from 1.
        why: the reason.
    """

    row: int
    why: str


class NoSuchColumnError(ValueError):
    """The error for an option that names a column which the table lacks."""


class Table:
    """Rows under a header. Without a header, the columns are called 1, 2 and so on."""

    def __init__(self, raw: RawTable, head: Head, header_at: int | None) -> None:
        self.raw = raw
        self.has_header = header_at is not None
        if header_at is None:
            width = max((len(cells) for _, cells in head), default=0)
            self.header_line = -1
            self.names = [str(number + 1) for number in range(width)]
        else:
            self.header_line, self.names = head[header_at]
        self.first_rows = [cells for line, cells in head if line > self.header_line]
        self._kinds: dict[int, Kind] = {}
        self.lines: Ints = np.zeros(0, np.int64)
        self.malformed: list[Dropped] = []

    def sample(self, column: int) -> list[str]:
        """Return the column's non-empty cells among the first rows."""
        return [row[column] for row in self.first_rows if column < len(row) and row[column]]

    def kind(self, column: int) -> Kind:
        if column not in self._kinds:
            self._kinds[column] = kind_of(self.sample(column))
        return self._kinds[column]

    def title(self, column: int) -> str:
        """Return the column's name as a message shows it."""
        name = self.names[column]
        return repr(name) if self.has_header and name else f"column {column + 1}"

    @property
    def overview(self) -> str:
        """Describe the table's columns for an error message."""
        if self.has_header:
            return f"its columns seem to be {', '.join(filter(None, self.names)):.300}"
        first = ", ".join(self.first_rows[0]) if self.first_rows else ""
        return f"it has no header, so columns go by their numbers, from 1; it begins {first:.100}"

    def column_index(self, keyword: str, name: str) -> int:
        """Find the column that a user has given by number, or by name in any letter case."""
        exact = [i for i, known in enumerate(self.names) if known == name]
        matches = exact or [i for i, n in enumerate(self.names) if slug(n) == slug(name)]
        if not matches and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if not matches:
            remedy = checks.suggestion(name, self.names) if self.has_header else self.overview
            raise NoSuchColumnError(f"{option_name(keyword)}: no column {name!r}; {remedy}")
        if len(matches) > 1:
            numbers = " or ".join(str(column + 1) for column in matches)
            raise ValueError(
                f"{option_name(keyword)}: {len(matches)} columns are called {name!r}; give "
                f"{numbers}"
            )
        return matches[0]

    def column_indices(self, keyword: str, names: str) -> list[int]:
        """Find one column, or several that a user has joined with commas."""
        parts = [names] if names in self.names else names.split(",")
        return [self.column_index(keyword, part.strip()) for part in parts]

    def read(self, wanted: Iterable[int]) -> dict[int, Column]:
        """Read the wanted columns, skipping empty rows, and set `lines` and `malformed`."""
        wanted = sorted(set(wanted))
        if self.raw.columns is None:
            return self._read_by_rows(wanted)
        columns = self.raw.columns(wanted)
        self.lines = np.arange(1, 1 + (len(columns[0].codes) if columns else 0))
        return dict(zip(wanted, columns, strict=True))

    def _read_by_rows(self, wanted: list[int]) -> dict[int, Column]:
        self.malformed = []
        seen: dict[int, dict[object, int]] = {column: {} for column in wanted}
        codes: dict[int, list[int]] = {column: [] for column in seen}
        parts = [(column, seen[column], codes[column].append) for column in seen]
        lines = []
        width = len(self.names)
        delimiter = self.raw.delimiter
        heading = self.names[0] if self.has_header else None
        for line, cells in self.raw.rows():
            if line <= self.header_line or not cells:
                continue
            first = text(cells[0])
            if not first and not any(map(text, cells)):
                continue
            if delimiter and width == 1:
                cells = [f"{delimiter} ".join(cells)]
            elif delimiter and len(cells) > width and any(map(text, cells[width:])):
                self.malformed.append(Dropped(line, "more cells than the header has"))
                continue
            if first == heading and list(map(text, cells))[:width] == self.names:
                self.malformed.append(Dropped(line, "the header again"))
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


class KeptRows:
    """A mask of the table's rows that are still in use, and the reason for each dropped row."""

    def __init__(self, table: Table) -> None:
        self.lines = table.lines
        self.dropped = list(table.malformed)
        self.kept: Bools = np.ones(len(self.lines), bool)
        self._require_some()

    def drop(self, faulty: Bools, why: str, *columns: Column, remedy: str = "") -> None:
        """Drop the faulty rows, and raise a ValueError if no row is left.

        The error shows the first dropped row's cells in `columns`, followed by `remedy`.
        """
        dropped = np.flatnonzero(faulty & self.kept)
        self.dropped += [Dropped(line, why) for line in self.lines[dropped].tolist()]
        self.kept &= ~faulty
        if columns and len(dropped):
            cells = quoted_list([column.value(dropped[0]) for column in columns])
            remedy = f"; row {self.lines[dropped[0]]} has {cells:.200}{remedy}"
        self._require_some(remedy)

    def _require_some(self, remedy: str = "") -> None:
        if not self.kept.any():
            cause = f"dropped {self.summary()}" if self.dropped else "it has only a header"
            raise ValueError(f"no row is usable: {cause}{remedy}")

    def summary(self) -> str:
        """Describe how many rows were dropped for each reason."""
        if not self.dropped:
            return "0 rows"
        first = {why: line for line, why in sorted(self.dropped, reverse=True)}
        reasons = Counter(why for _, why in self.dropped).most_common()
        details = "; ".join(
            f"{count:,} with {why}, first row {first[why]}" for why, count in reasons
        )
        return f"{len(self.dropped):,} {'row' if len(self.dropped) == 1 else 'rows'}: {details}"


def find_table(raw_tables: list[RawTable], score: HeaderScorer, by_numbers: bool = False) -> Table:
    """Choose the raw table and header row with the best `score`, or else the most regular table.

    `by_numbers` says that the user gave columns by number, so the file may well have no header.
    """
    heads = [(raw, first_rows(raw)) for raw in raw_tables]
    if raw_tables[0].has_column_names:
        return Table(*heads[0], header_at=0)
    found = [(scored, *each) for each in heads if (scored := _best_header(each[1], score))]
    if by_numbers:
        found = [each for each in found if _are_names(each[2][-each[0][2]][1])]
    if len(found) > 1 and not raw_tables[0].delimiter:
        sheets = " and ".join(raw.description for _, raw, _ in found)
        raise ValueError(f"{sheets} could each be meant; choose with {option('sheet')}")
    if found:
        (*_, minus_at), raw, head = max(found, key=lambda entry: entry[0])
        return Table(raw, head, -minus_at)
    raw, head = max(heads, key=lambda each: _delimiter_score(*each))
    return Table(raw, head, _unknown_header(head, by_numbers))


def _best_header(head: Head, score: HeaderScorer) -> tuple[int, int, int] | None:
    """Return the best header row's score, width and negated index, or None if no row scores."""
    scored: list[tuple[int, int, int]] = []
    widest = 0
    for at, (_, cells) in enumerate(head):
        width = sum(map(bool, cells))
        # A title may hold a known word, but a title has fewer cells than the header.
        # A later row that is no wider, or that holds a number, is data.
        could_be_header = not scored or (width > scored[-1][1] and all_words(cells))
        if could_be_header and (row_score := score(cells, width > widest)):
            scored.append((row_score, width, -at))
        widest = max(widest, width)
    return max(scored, default=None)


def _delimiter_score(raw: RawTable, head: Head) -> tuple[bool, int, int, int]:
    """Score a delimiter by how evenly it splits the rows.

    Commas and spaces rank lowest, since they also occur inside cells.
    """
    ((width, count),) = Counter(len(cells) for _, cells in head).most_common(1) or [(0, 0)]
    splits = width > 1 and 2 * count > len(head)
    return splits, {" ": 0, ",": 1}.get(raw.delimiter, 2) if splits else 0, width, count


def _unknown_header(head: Head, by_numbers: bool) -> int | None:
    """Return the index of a header that has no known name, below any title, or None."""
    widths = [sum(map(bool, cells)) for _, cells in head]
    at = next((at for at, width in enumerate(widths) if 2 * width > max(widths)), None)
    if at is None:
        return None
    row = head[at][1]
    below = [cells for _, cells in head[at + 1 :]]
    if row == [str(number) for number in range(len(row))] and len(row) > 1:
        return at  # pandas numbers the columns that have no names from 0.
    differs = not all(map(_are_names, below))
    return at if _are_names(row) and (differs or not by_numbers) else None


def _are_names(cells: list[str]) -> bool:
    """Return whether every cell is text or empty, as in a header."""
    return all(kind_of_cell(cell) in (Kind.TEXT, Kind.EMPTY) for cell in cells)


def first_rows(raw: RawTable) -> Head:
    """Return the first non-empty rows as text, each with its line number."""
    filled: Iterable[Row] = (row for row in raw.rows() if any(map(text, row[1])))
    head = []
    try:
        for line, cells in islice(filled, _HEAD_ROWS):
            head.append((line, [text(cell) for cell in cells]))
    except ValueError:
        # A wrong delimiter may trip over quotes. With the right one, `read` raises the error again.
        if not raw.delimiter:
            raise
    return head
