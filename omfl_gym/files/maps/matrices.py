"""The reader of distance matrices, with or without labels."""

import math
from itertools import chain, dropwhile, islice

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.maps.symmetry import from_matrix
from omfl_gym.files.values.cells import RawTable, name_key, text
from omfl_gym.files.values.numbers import decimal_mark, to_number, to_numbers
from omfl_gym.problem.metric import Metric

_BLANKS = ("", "-")


class NoMatrixError(ValueError):
    """An error that suggests that the file holds something other than a matrix."""


def _is_word(cell: str) -> bool:
    """Return whether the cell is text, and not a blank, a number, "nan" or "inf"."""
    return (
        cell not in _BLANKS and math.isnan(to_number(cell)) and cell.lower() not in ("nan", "inf")
    )


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_matrix(raw: RawTable, decimal: str | None, symmetric: str | None) -> Metric:
    """Read a distance matrix. A triangle is mirrored, and labelled rows may come in any order."""
    filled = ((line, _trimmed(list(map(text, cells)))) for line, cells in raw.rows())
    rows = dropwhile(
        # A lone word is a title.
        lambda row: sum(map(bool, row[1])) == 1 and any(map(_is_word, row[1])),
        (row for row in filled if row[1]),
    )
    head = list(islice(rows, 20))
    if not head:
        raise NoMatrixError("it holds no distances")
    first = head[0][1]
    checks.dense_size(max(len(cells) for _, cells in head) - 1)
    corner_is_0 = first[0] == "-" or to_number(first[0]) == 0
    # The corner cell reveals numeric labels, since a distance there would be 0.
    numbered = (
        not corner_is_0 and len(first) > 1 and not _is_word(first[1]) and to_number(first[1]) != 0
    )
    numbered |= not first[0] and len(head) > 1 and all(cells[0] for _, cells in head[1:])
    has_header = any(map(_is_word, first[1:])) or numbered or (not first[0] and first[1:2] == ["0"])
    body = head[has_header:]
    has_labels = any(_is_word(cells[0]) for _, cells in body) or (
        has_header and bool(body) and body[0][1][0] != "" and _has_numeric_labels(first, body[0][1])
    )
    sample = [cell for _, cells in body for cell in cells[has_labels:]]
    mark = decimal_mark(sample, raw.delimiter, decimal)

    labels: list[str] = []
    values: list[Floats] = []
    for line, cells in chain(body, rows):
        checks.dense_size(len(values) + 1)
        labels.append(cells[0])
        values.append(_numbers(line, cells[has_labels:], mark))
    n = len(values)
    if (widest := max(map(len, values), default=0)) not in (n, n - 1) or not n:
        raise NoMatrixError(f"a distance matrix must be square, not {n} rows by {widest} columns")
    matrix = np.array([np.pad(row, (0, n - len(row)), constant_values=np.nan) for row in values])
    names = labels if has_labels else None
    if has_header:
        if len(first) not in (n, n + has_labels):
            raise NoMatrixError(f"its header has {len(first)} names for {n} rows of distances")
        names = first[-n:]
        matrix = matrix[_row_order(names, labels)] if has_labels else matrix
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal()))
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if np.isnan(matrix).any():
        u, v = ((names or range(n))[node] for node in np.argwhere(np.isnan(matrix))[0])
        raise ValueError(f"the distance between {u!r} and {v!r} is missing")
    return from_matrix(matrix, names, symmetric)


def _has_numeric_labels(header: list[str], row: list[str]) -> bool:
    """Return whether each row's first number is a label, as a corner cell in the header shows."""
    return (
        not header[0] or len(row) > len(header) or (_is_word(header[0]) and not _is_word(header[1]))
    )


def _numbers(line: int, cells: list[str], mark: str | None) -> Floats:
    """Parse one row of distances, with NaN for a blank cell."""
    if mark == ".":
        try:
            return np.array(cells, np.float64)
        except ValueError:
            pass
    numbers = to_numbers(cells, mark)
    numbers[np.array([cell.lower() == "inf" for cell in cells], bool)] = np.inf
    for column in np.flatnonzero(np.isnan(numbers)):
        if cells[column] not in _BLANKS:
            raise NoMatrixError(f"line {line}: {cells[column]!r} is no distance")
    return numbers


def _row_order(names: list[str], labels: list[str]) -> list[int]:
    """Return the index of the row that has each column's name as its label."""
    row_of = {name_key(label): row for row, label in enumerate(labels)}
    if len(row_of) < len(labels) or len(set(map(name_key, names))) < len(names):
        raise NoMatrixError("two rows, or two columns, have the same label")
    for name in names:
        if name_key(name) not in row_of:
            raise ValueError(f"the column {name!r} has no row of that name")
    return [row_of[name_key(name)] for name in names]
