"""The reader of edge lists, whose rows hold two places: roads, or origins and destinations."""

import math

import numpy as np

from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import (
    END,
    START,
    ErrorCollector,
    Role,
    best_columns,
    find_candidates,
    name_score,
)
from omfl_gym.files.columns.place_columns import Position
from omfl_gym.files.columns.qualifiers import direction_column, read_directions
from omfl_gym.files.maps.edges import Lengths, directed_network, edge_list_network, shortest_edges
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.point_table import read_all
from omfl_gym.files.places.coordinates import read_points
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column, all_words, name_key, quoted_list, slug, words
from omfl_gym.files.values.kinds import NA_VALUES, Kind
from omfl_gym.files.values.numbers import read_numbers
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option

_ID_WORDS = {"id", "index", "key", "no", "nr", "number", "name", "edge", "osmid", "year"}
_NO_WAY = {"inf", "infinity", "na", *NA_VALUES}
_ENDS = ((roles.FROM, "u"), (roles.TO, "v"))


def no_ends_message() -> str:
    return (
        "no two columns are an edge's ends, with names such as from and to, source and target, "
        f"origin and destination, or u and v; name them with {option('ends', 'FROM,TO')}"
    )


def names_two_ends(cells: list[str]) -> bool:
    """Return whether a row could be the header of an edge list."""
    found = [
        {i for i, cell in enumerate(cells) if name_score(cell, role)[0] or slug(cell) == short}
        for role, short in _ENDS
    ]
    return all_words(cells) and all(found) and len(found[0] | found[1]) > 1


def end_columns(table: Table) -> list[int]:
    """Return the columns of an edge's two ends, or an empty list."""
    found: list[int] = []
    for role, short in _ENDS:
        lettered = [i for i, name in enumerate(table.names) if slug(name) == short]
        found += (
            lettered or [candidate.column for candidate in find_candidates(table, role, found)]
        )[:1]
    return found if len(found) == 2 else []


def read_edge_table(table: Table, options: MapOptions) -> Metric:
    """Build a network from an edge list, with the ends' positions if the table has them."""
    options.allow("a list of edges", "ends", "length")
    errors = ErrorCollector()
    ends = []
    with errors.collect():
        ends = table.column_indices("ends", options.ends) if options.ends else end_columns(table)
        if len(set(ends)) != 2:
            raise ValueError(f"{no_ends_message()} ({table.overview})")
    with errors.collect():
        length_columns = _length_columns(table, ends, options.length)
    errors.raise_if_any()
    positions = _end_positions(table)
    axes = [column for position in positions for column in position.columns]
    direction = direction_column(table)
    flags = [] if direction is None or direction in length_columns[:1] else [direction]
    columns = read_all(table, [*ends, *length_columns[:1], *axes, *flags])
    lengths = np.ones(len(table.lines))
    if length_columns:
        cells = columns[length_columns[0]]
        numbers = read_numbers([cells.values], table.raw.delimiter, options.decimal)[0]
        has_no_way = [value.casefold() in _NO_WAY for value in cells.values]
        lengths = np.where(has_no_way, np.inf, numbers)[cells.codes]
    names, pairs = _nodes(
        table, [columns[column] for column in (*ends, *length_columns[:1])], lengths
    )

    points = np.full((len(names), 2), np.nan)
    for side, position in enumerate(positions):
        points[pairs[:, side]] = read_points(table, position, columns, options.decimal).values
    coordinates = None if np.isnan(points).any() else points
    edges = zip(*pairs.T.tolist(), lengths.tolist(), strict=True)
    shortest, sentinel_notes = shortest_edges(names, edges)
    if flags and not (ways := np.array(read_directions(columns[flags[0]]))).all():
        directed = _directed_lengths(names, pairs, lengths, *ways)
        metric = directed_network(names, directed, options.symmetric, coordinates)
        metric.notes = [f"One-way edges: by {table.title(flags[0])}.", *metric.notes]
    else:
        metric = edge_list_network(names, shortest, options.symmetric, coordinates)
    metric.geographic = coordinates is not None
    length = table.title(length_columns[0]) if length_columns else "1 for each edge"
    note = f"Edges: from {table.title(ends[0])} to {table.title(ends[1])}. Length: {length}."
    if len(length_columns) > 1:
        other = length_columns[1]
        note += f" For {table.title(other)}, give {option('length', table.names[other])}."
    metric.notes = [note, *sentinel_notes, *metric.notes]
    metric.notes += _note_on_repeats(table, pairs, lengths, list(columns))
    return metric


def _directed_lengths(
    names: list[str], pairs: Ints, lengths: Floats, forwards: Bools, backwards: Bools
) -> Lengths:
    """Return each direction's length. A row for one direction overrides another row's way back."""

    def edges(ends: Ints, chosen: Bools) -> Lengths:
        rows = zip(*ends[chosen].T.tolist(), lengths[chosen].tolist(), strict=True)
        return shortest_edges(names, rows)[0]

    ways_back = edges(pairs[:, ::-1], backwards)
    two_way = edges(pairs, forwards & backwards)
    found = edges(pairs, forwards)
    for ends, length in ways_back.items():
        if ends not in two_way:
            found[ends] = min(length, found.get(ends, length))
    return found


def _note_on_repeats(table: Table, pairs: Ints, lengths: Floats, used: list[int]) -> list[str]:
    """Point out pairs that have several lengths, and the columns that tell their rows apart."""
    pair_of = pairs @ [pairs.max() + 1, 1]

    def distinct_with(values: Array) -> int:
        return len(np.unique(pair_of + 1j * np.nan_to_num(values)))

    count = len(np.unique(pair_of))
    if distinct_with(lengths) == count:
        return []
    others = [
        c for c in range(len(table.names)) if c not in used and table.kind(c) is not Kind.FLOAT
    ]
    # A mode or a period has few values, and an id has many.
    unused = (
        sorted(table.read(others).values(), key=lambda column: len(column.values)) if others else []
    )
    telling = [column.name for column in unused if distinct_with(column.codes) > count][:2]
    note = "Some pairs are listed with several lengths, and the least of each counts."
    if telling:
        note += f" Their rows differ in {quoted_list(telling)}; keep only the rows that you want."
    return [note]


def _length_columns(table: Table, ends: list[int], given: str | None) -> list[int]:
    """Return the length column to use, followed by the other plausible length columns."""
    if given is not None:
        return [] if given == "none" else [table.column_index("length", given)]
    if found := find_candidates(table, roles.LENGTH, ends):
        first = best_columns(table, found)
        others = [candidate.column for candidate in found if candidate.column not in first]
    else:
        first = _unnamed_numbers(table, ends)
        others = []
    if len(first) > 1:
        names = quoted_list([table.names[column] for column in first])
        raise ValueError(f"{names} could each be an edge's length; choose with {option('length')}")
    if first and not found and _has_role(table.names[first[0]], roles.WEIGHT, "capacity|lanes"):
        name = table.names[first[0]]
        raise ValueError(
            f"{name!r} seems to count something, and no column is a length; give "
            f"{option('length', name)} "
            f"if it is one, or {option('length', 'none')} to make every edge 1 long"
        )
    return first + others


def _has_role(name: str, role: Role, also: str) -> bool:
    """Return whether the name suggests the role, with `also` as a further name pattern."""
    return bool(name_score(name, role._replace(names=(*role.names, also)))[0])


def _unnamed_numbers(table: Table, ends: list[int]) -> list[int]:
    """Return the numeric columns that are neither ends, ids nor coordinates."""
    axes = (roles.LAT, roles.LON, roles.X, roles.Y)
    return [
        column
        for column, name in enumerate(table.names)
        if name
        and column not in ends
        and not _ID_WORDS & set(words(name))
        and table.kind(column) in (Kind.INTEGER, Kind.FLOAT)
        and not any(name_score(name, axis)[0] for axis in axes)
    ]


def _end_positions(table: Table) -> list[Position]:
    """Find the latitude and longitude columns of both ends, or return an empty list."""
    found = []
    for end in (START, END):
        axes = [
            [c.column for c in find_candidates(table, r) if c.end == end]
            for r in (roles.LON, roles.LAT)
        ]
        if all(len(columns) == 1 for columns in axes):
            found.append(Position(axes[0][0], axes[1][0], geographic=True))
    return found if len(found) == 2 else []


def _nodes(table: Table, columns: list[Column], lengths: Floats) -> tuple[list[str], np.ndarray]:
    """Return the node names, by number or else in order of appearance, and each row's two nodes."""
    ends = columns[:2]
    spelling: dict[str, str] = {}
    keys = [list(map(name_key, column.values)) for column in ends]
    rows = zip(table.lines, lengths, *(column.codes.tolist() for column in ends), strict=True)
    for row, (line, length, *codes) in enumerate(rows):
        for side, code in enumerate(codes):
            if not keys[side][code] or math.isnan(length):
                cells = ", ".join(repr(column.value(row)) for column in columns)
                raise ValueError(f"line {line} should be two places and a length, not {cells}")
            spelling.setdefault(keys[side][code], ends[side].values[code])
    order = sorted(spelling, key=int) if all(map(str.isdecimal, spelling)) else list(spelling)
    node = {key: i for i, key in enumerate(order)}
    sides = [np.array([node[key] for key in keys[i]])[ends[i].codes] for i in (0, 1)]
    return [spelling[key] for key in order], np.column_stack(sides)
