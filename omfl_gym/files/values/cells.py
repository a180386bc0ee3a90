"""What every reader hands on: rows and columns of cells, as text."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from omfl_gym.arrays import Ints

Row = tuple[int, Sequence[Any]]  # its line in the file, counted from 1, and its cells


class Column(NamedTuple):
    """Row i holds `values[codes[i]]`, so that a value that repeats is parsed once."""

    name: str
    values: Sequence[str]
    codes: Ints

    def value(self, row: int) -> str:
        return self.values[int(self.codes[row])]


class RawTable(NamedTuple):
    """One way to see a file as a table: with one delimiter, or one of its sheets."""

    description: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    has_column_names: bool = False  # whether the format itself makes the first row a header
    position_columns: tuple[tuple[str, str], ...] = ()  # the columns that the format marks as such
    columns: Callable[[list[int]], list[Column]] | None = None  # a faster way than by rows
    crs: str = ""  # the coordinate system, as the file declares it


def text(cell: Any) -> str:
    """A cell without padding or a terminal's codes; empty if it holds nothing."""
    if isinstance(cell, str):
        if "\x1b" in cell:
            cell = re.sub(r"\x1b(\[[0-?]*[ -/]*[@-~])?", "", cell)
        return " ".join(cell.split())
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def words(name: str) -> list[str]:
    """`PUDate`, `pu_date` and `PU DATE` are all "pu", "date"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def slug(name: str) -> str:
    """A column's name without case, spaces or marks."""
    return "".join(words(name))


def all_words(cells: Sequence[str]) -> bool:
    return all(re.search(r"[^\W\d_]", cell) for cell in cells if cell)


def name_key(name: str) -> str:
    """Names that differ only in padding or letter case are one place."""
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def quoted_list(names: Sequence[str]) -> str:
    return " and ".join(map(repr, names))
