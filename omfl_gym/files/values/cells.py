"""The rows and columns of text that every file reader produces, and helpers for names."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from omfl_gym.arrays import Ints

# A row is its line number in the file, counted from 1, and its cells.
Row = tuple[int, Sequence[Any]]
# This matches an escape sequence, or any other control character that is no white space.
_TERMINAL_CODES = re.compile(
    r"(\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f]"
)
# A file that is written for spreadsheets has an apostrophe before text that looks like a formula.
_ESCAPED_FORMULAS = ("'=", "'+", "'-", "'@")


class Column(NamedTuple):
    """A dictionary-encoded column.

    Row i holds `values[codes[i]]`, so a repeated value is parsed only once.
    """

    name: str
    values: Sequence[str]
    codes: Ints

    def value(self, row: int) -> str:
        return self.values[int(self.codes[row])]


class RawTable(NamedTuple):
    """A file's rows before the header is found, split by one delimiter or taken from one sheet.

    Attributes:
        description: the format, as a message names it.
        rows: a function that iterates over the rows from the start.
        delimiter: the separator of cells; empty unless the file is delimited text.
        has_column_names: whether the format itself makes the first row a header.
        position_columns: the (axis, column name) pairs that the format marks as coordinates.
        columns: a function that reads whole columns faster than `rows` can.
        crs: the coordinate reference system, as the file declares it.
    """

    description: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    has_column_names: bool = False
    position_columns: tuple[tuple[str, str], ...] = ()
    columns: Callable[[list[int]], list[Column]] | None = None
    crs: str = ""


def text(cell: Any) -> str:
    """Return a cell as text, without padding or a terminal's codes; "" for an empty cell."""
    if isinstance(cell, str):
        if not cell.isprintable():
            cell = _TERMINAL_CODES.sub("", cell)
        if cell.startswith(_ESCAPED_FORMULAS):
            cell = cell[1:]
        return " ".join(cell.split())
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def words(name: str) -> list[str]:
    """Split a name into lower-case words: `PUDate`, `pu_date` and `PU DATE` give "pu", "date"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def slug(name: str) -> str:
    """Return a name in lower case, without spaces or punctuation."""
    return "".join(words(name))


def all_words(cells: Sequence[str]) -> bool:
    """Return whether every non-empty cell contains a letter."""
    return all(re.search(r"[^\W\d_]", cell) for cell in cells if cell)


def name_key(name: str) -> str:
    """Return a key under which place names that differ only in padding or case are equal."""
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def quoted_list(names: Sequence[str]) -> str:
    """Quote the names and join them with "and"."""
    return " and ".join(map(repr, names))
