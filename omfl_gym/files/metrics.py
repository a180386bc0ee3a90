"""Recognises what kind of map a file holds, and reads it."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.files.graphs import from_edges, from_networkx, is_orlib, read_orlib
from omfl_gym.files.matrices import read_matrix
from omfl_gym.files.numbers import decimal_mark, to_number, to_numbers
from omfl_gym.files.places import Flags, choose_places, has_axes, name_key, read_points
from omfl_gym.files.sources import (
    Reading,
    Row,
    find_encoding,
    naming,
    read_bytes,
    readings,
    text_lines,
)
from omfl_gym.files.table import Column, Table, all_words, first_rows, words
from omfl_gym.files.tsplib import is_tsplib, read_tsplib
from omfl_gym.problem.maps import US_CITIES, us_cities
from omfl_gym.problem.metric import Metric

FORMATS = ("points", "matrix", "edges", "orlib", "tsplib")
_ENDS = (
    {"from", "source", "src", "u", "origin", "start", "node1", "tail"},
    {"to", "target", "dst", "v", "destination", "dest", "end", "node2", "head"},
)
_KEYS = {"id", "index", "key", "no", "nr", "number", "name", "edge"}
_LENGTHS = {"length", "distance", "dist", "weight", "cost", "km", "miles", "minutes", "w", "d"}


def read_metric(
    path: Any,
    format: str | None = None,
    *,
    lat: str | None = None,
    lon: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Metric:
    """Read a map from a file, a DataFrame or a networkx graph, or the bundled "us-cities".

    `format` is one of points, matrix, edges, orlib and tsplib, where the file leaves it unclear.
    """
    checks.texts(lat=lat, lon=lon, encoding=encoding)
    if format is not None:
        checks.choice("--map-format", format, FORMATS)
    if isinstance(path, str) and path == US_CITIES:
        return us_cities(None)
    with naming(path):
        if hasattr(path, "is_directed"):
            return from_networkx(path)
        options = readings(path, encoding, sheet)
        if options[0].delimiter:
            content = read_bytes(path)
            lines = partial(_uncommented, content, find_encoding(content, encoding))
            head = list(islice((line for line in lines() if line.strip()), 200))
            if format == "tsplib" or (format is None and is_tsplib(head)):
                return read_tsplib(lines())
            if format == "orlib" or (format is None and is_orlib(head)):
                return read_orlib(lines())
            options.append(Reading("text with spaces", partial(_spaced_rows, lines), " "))
        elif format in ("tsplib", "orlib"):
            raise ValueError(f"a file of the format {format} must be plain text")
        return _from_table(options, format, Flags(lat, lon), decimal)


def _uncommented(content: bytes, encoding: str) -> Iterator[str]:
    return ("" if line.startswith("#") else line for line in text_lines(content, encoding))


def _spaced_rows(lines: Any) -> Iterator[Row]:
    return enumerate((line.split() for line in lines()), 1)


def _from_table(
    options: list[Reading], kind: str | None, flags: Flags, decimal: str | None
) -> Metric:
    named = [words(flag) for flag in (flags.lat, flags.lon) if flag is not None]
    kind = kind or ("points" if named else None)

    def rate(cells: list[str], widest_yet: bool = True) -> int:
        points = kind != "edges" and (
            has_axes(cells) or any(words(cell) in named for cell in cells)
        )
        return 2 if kind != "points" and _edge_columns(cells) else int(points)

    reading = max(options, key=_regularity) if options[0].delimiter else options[0]
    head = [cells for _, cells in first_rows(reading)]
    if kind == "matrix" or (kind is None and _looks_square(head)):
        return read_matrix(reading, decimal)
    if any(rate(cells) for option in options for _, cells in first_rows(option)):
        table = Table(options, rate)
    else:
        header = _header_for(head, kind)
        rows = reading.rows
        table = Table([reading._replace(rows=lambda: chain([(0, header)], rows()))], rate)
    edge_columns = kind != "points" and _edge_columns(table.names)
    return _edges(table, edge_columns, decimal) if edge_columns else _points(table, flags, decimal)


def _regularity(reading: Reading) -> tuple[float, int]:
    """The right delimiter splits most rows, and leaves most cells a number."""
    rows = [cells for _, cells in first_rows(reading)[:20]]
    cells = [cell for row in rows for cell in row if cell] or [""]
    splits = 2 * sum(len(row) > 1 for row in rows) >= len(rows)
    numeric = sum(not math.isnan(to_number(cell)) for cell in cells) / len(cells)
    return splits + (numeric if reading.delimiter != " " else numeric / 2), reading.delimiter == ";"


def _looks_square(head: list[list[str]]) -> bool:
    """Whether a diagonal of zeros or blanks runs through it, or it is too wide to be a list."""
    rows = [
        cells for cells in head if len(list(filter(None, cells))) > 1 or to_number(cells[0]) == 0
    ]
    if not rows:
        return False
    labels = sorted(name_key(cells[0]) for cells in rows[1:])
    labelled, axes = labels == sorted(map(name_key, rows[0][1:])), has_axes(rows[0])
    if axes and len(rows) != len(rows[0]) + 1:  # points can have a diagonal of zeros too
        return labelled
    width = max(map(len, rows))
    for below, right in ((0, 0), (1, 1), (1, 0), (0, 1)):
        body = [cells[right:] for cells in rows[below:]]
        if len(body) == width - right or width > 100:
            zero = [
                i >= len(r) or r[i] in ("", "-") or to_number(r[i]) == 0 for i, r in enumerate(body)
            ]
            if all(zero):
                return True
    headed = axes or _edge_columns(rows[0])
    return labelled or (width > 3 and not headed)


def _edge_columns(names: list[str]) -> list[int]:
    def find(known: set[str]) -> list[int]:
        split = [words(name) for name in names]
        exact = [i for i, parts in enumerate(split) if "".join(parts) in known]
        longer = {word for word in known if len(word) > 1}
        return exact or [
            i for i, parts in enumerate(split) if len(parts) < 4 and longer & set(parts)
        ]

    ends = [find(known)[:1] for known in _ENDS]
    if not all(ends) or ends[0] == ends[1] or has_axes(names) or not all_words(names):
        return []
    others = [
        i
        for i, name in enumerate(names)
        if name and [i] not in ends and not _KEYS & set(words(name))
    ]
    return ends[0] + ends[1] + (find(_LENGTHS) or others)


def _header_for(head: list[list[str]], kind: str | None) -> list[str]:
    """The columns of a list that names none."""
    width = max(map(len, head), default=0)
    if width not in (2, 3):
        raise ValueError(
            "this is no map that can be read: expected points (latitude and longitude, or x and "
            "y), edges (from, to, length), a square matrix, OR-Library or TSPLIB"
        )
    firsts, seconds = ([cells[i] for cells in head if len(cells) > i] for i in (0, 1))
    if width == 3 and any(
        not cell.isdecimal() and not math.isnan(to_number(cell)) for cell in firsts
    ):
        raise ValueError("it has three columns of numbers and no header; add one, such as x,y,name")
    if kind is None:
        fractional = not all(cell.isdecimal() for cell in seconds)
        if all(math.isnan(to_number(cell)) for cell in seconds):
            kind = "edges"
        elif fractional and width == 3 and max(abs(to_number(cell)) for cell in seconds) <= 180:
            raise ValueError(
                "it has no header, and its numbers could be degrees; add one, such as "
                "name,lat,lon, or give --map-format points if they are x and y"
            )
        elif fractional or not any(cell.isdecimal() for cell in firsts):
            kind = "points"
        elif width == 3 and len(set(firsts)) < len(firsts):
            kind = "edges"
        else:
            raise ValueError(
                "it has no header, and its numbers could be points or edges; "
                "settle it with --map-format points or edges"
            )
    return ["from", "to", "length"][:width] if kind == "edges" else ["name", "x", "y"][-width:]


def _read_all(table: Table, wanted: list[int]) -> list[Column]:
    """A map with a row left out would be another map, so here a faulty row is an error."""
    columns = table.read(wanted)
    for line, why in table.misshapen:
        raise ValueError(f"line {line} has {why}")
    if not len(table.lines):
        raise ValueError("it has only a header")
    return [columns[column] for column in wanted]


def _points(table: Table, flags: Flags, decimal: str | None) -> Metric:
    choice = choose_places(table, flags, by_name=False)
    assert choice.axes is not None
    spare = [
        i
        for i, name in enumerate(table.names)
        if i not in choice.axes and words(name) in (["id"], [])
    ]
    first, second, *label = _read_all(table, [*choice.columns, *spare][:3])
    checks.dense_size(len(table.lines))
    points = read_points(first, second, choice.geographic, flags, table.reading.delimiter, decimal)
    for row in np.flatnonzero(np.isnan(points.sum(axis=1))).tolist():
        shown = f"{first.value(row)!r}, {second.value(row)!r}"
        raise ValueError(f"line {table.lines[row]} has no valid position: {shown}")
    names = [label[0].value(row) or str(row) for row in range(len(points))] if label else None
    if names and words(names[-1])[-1:] in (["total"], ["totals"], ["sum"]):
        warnings.warn(
            f"line {table.lines[-1]}, {names[-1]!r}, counts as a place; delete it if it holds sums",
            stacklevel=1,
        )
    return Metric.from_points(points, names, choice.geographic)


def _edges(table: Table, wanted: list[int], decimal: str | None) -> Metric:
    if len(wanted) > 3:
        names = " and ".join(repr(table.names[column]) for column in wanted[2:])
        raise ValueError(f"{names} could each be an edge's length; call the right one 'length'")
    sources, targets, *given = _read_all(table, wanted)
    lengths = np.ones(len(table.lines))
    for column in given:
        mark = decimal_mark(column.values, table.reading.delimiter, decimal)
        lengths = to_numbers(column.values, mark)[column.codes]
    spelling: dict[str, str] = {}
    ends = [(sources.value(row), targets.value(row)) for row in range(len(lengths))]
    for line, pair, length in zip(table.lines, ends, lengths, strict=True):
        if not all(pair) or math.isnan(length):
            raise ValueError(f"line {line} should be two places and a length")
        for name in pair:
            spelling.setdefault(name_key(name), name)
    keys = sorted(spelling, key=int) if all(map(str.isdecimal, spelling)) else list(spelling)
    node = {key: i for i, key in enumerate(keys)}
    edges = [
        (node[name_key(u)], node[name_key(v)], w) for (u, v), w in zip(ends, lengths, strict=True)
    ]
    return from_edges([spelling[key] for key in keys], edges)


def k_of_file(metric: Metric) -> int | None:
    """The number of facilities that the map's file asks for, if it names one. It is internal."""
    return metric._medians
