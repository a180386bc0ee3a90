"""The reader of maps whose table has one place in each row."""

import warnings

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Bools, Floats
from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import best_columns, find_candidates
from omfl_gym.files.columns.place_columns import (
    PlaceOptions,
    Position,
    choose_position,
    name_candidates,
    state_column,
)
from omfl_gym.files.columns.weights import likely_weight, note_on_weight, read_weights
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.symmetry import from_matrix
from omfl_gym.files.places.coordinates import Points, degrees_hint, find_placeholders, read_points
from omfl_gym.files.places.names import joined
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column, name_key, words
from omfl_gym.files.values.kinds import NUMBERS, Kind
from omfl_gym.files.values.numbers import read_numbers, to_number
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option, option_name

_MIN_DISTINCT_SHARE = 0.8  # To name the nodes, a column needs this share of distinct values.
_GTFS_WITHOUT_POSITION = ("3", "4")  # These location types are paths inside a station.


def read_all(table: Table, wanted: list[int]) -> dict[int, Column]:
    """Read the columns and refuse any malformed row, since dropping a row would change the map."""
    columns = table.read(wanted)
    if table.malformed:
        line, why = table.malformed[0]
        raise ValueError(f"line {line} has {why}")
    if not len(table.lines):
        raise ValueError("it has only a header")
    return columns


def read_point_table(table: Table, options: MapOptions, takes_matrix: bool) -> Metric:
    """Build a map from a table of points.

    With `takes_matrix`, a distance matrix among the columns replaces straight-line distances.
    """
    options.allow("a list of points", "place", "weight")
    position = _position(table, options)
    matrix_columns = _matrix_columns(table, position)
    labels = _labels(table, position, matrix_columns, options.place)
    weight_columns = (
        [] if options.weight is None else [table.column_index("weight", options.weight)]
    )
    others = [
        column
        for column in range(len(table.names))
        if column not in (*position.columns, *labels, *weight_columns, *matrix_columns)
        and table.kind(column) in (Kind.TEXT, Kind.INTEGER, Kind.ZERO_OR_ONE)
    ]
    columns = read_all(
        table, [*position.columns, *labels, *weight_columns, *others, *matrix_columns]
    )
    points = read_points(table, position, columns, options.decimal)
    kept, dropped = _kept_rows(table, position, columns, points)
    label = joined(*(columns[column] for column in labels)) if labels else None
    names = [(label.value(row) if label else "") or str(row) for row in kept]
    if words(names[-1])[-1:] in (["total"], ["totals"], ["sum"]):
        warnings.warn(
            f"line {table.lines[-1]}, {names[-1]!r}, counts as a place; delete it if it holds sums",
            stacklevel=1,
        )
    if matrix_columns and takes_matrix:
        cells = [columns[column] for column in matrix_columns]
        numbers = read_numbers([c.values for c in cells], table.raw.delimiter, options.decimal)
        matrix = np.column_stack([each[c.codes] for each, c in zip(numbers, cells, strict=True)])
        matrix = np.where(np.isnan(matrix), np.inf, matrix)[np.ix_(kept, kept)]
        np.fill_diagonal(matrix, 0)
        metric = from_matrix(matrix, names, options.symmetric, points.values[kept])
        metric.geographic = points.geographic
    else:
        metric = Metric.from_points(points.values[kept], names, points.geographic)

    # A log may refer to the places by name and state, or by any other column.
    spellings = [columns[c] for c in others if options.place is None and _may_be_key(table, c)]
    if len(labels) == 1 and (state := state_column(table, labels[0])) in others:
        spellings.insert(0, joined(columns[labels[0]], columns[state]))
    metric._spellings = {label.name if label else "": metric.names}
    if label and all(", " in name for name in names):  # A log may write "Waco" for "Waco, TX".
        metric._spellings[f"{label.name} up to its comma"] = [n.split(", ")[0] for n in names]
    metric._spellings |= {column.name: list(map(column.value, kept)) for column in spellings}

    named = f"named by {label.name!r}" if label else "named by their rows, from 0"
    hint = degrees_hint(table, position, points)
    notes = [f"Place: {points.title}, {named}.", *hint, *dropped]
    if matrix_columns:
        span = (
            f"the matrix from {table.title(matrix_columns[0])} to {table.title(matrix_columns[-1])}"
        )
        notes += [f"Distances: {span}." if takes_matrix else f"Not used: {span}.", *metric.notes]
    if weight_columns:
        metric.demand = _demand(table, columns[weight_columns[0]], kept, options.decimal)
        notes.append(f"Weight: a node's demand is its {table.title(weight_columns[0])}.")
    elif unused := likely_weight(table, [*position.columns, *labels, *matrix_columns]):
        notes.append(note_on_weight(unused, of_a_map=True))
    metric.notes = notes
    return metric


def _matrix_columns(table: Table, position: Position) -> list[int]:
    """Return the columns of a distance matrix in the order of the rows, or an empty list.

    Either each row's name heads a numeric column, in any order, or the columns are adjacent and
    have a zero diagonal. The whole file is read only if the first rows suggest one of the two.
    """
    head = table.first_rows
    width = len(table.names)
    column_of = {
        name_key(name): column
        for column, name in enumerate(table.names)
        if column not in position.columns and table.kind(column) in NUMBERS
    }
    samples = (set(map(name_key, table.sample(column))) for column in range(width))
    labels = [c for c, keys in enumerate(samples) if len(keys) >= 3 and keys <= column_of.keys()]
    starts = [c for c in range(width - len(head) + 1) if _starts_zero_diagonal(head, c, position)]
    if not labels and not starts:
        return []

    columns = table.read(labels or starts[:1])
    n = len(table.lines)
    for label in labels:
        keys = [name_key(columns[label].value(row)) for row in range(n)]
        if len(set(keys) & column_of.keys()) == n:
            return [column_of[key] for key in keys]
    for start in starts:
        cells = [to_number(cell) for row in head for cell in row[start : start + n]]
        mostly_positive = 2 * sum(cell > 0 for cell in cells) > len(cells)
        if start + n <= width and mostly_positive:
            return list(range(start, start + n))
    return []


def _starts_zero_diagonal(head: list[list[str]], start: int, position: Position) -> bool:
    """Return whether 3 or more zeros run diagonally from column `start`, clear of the position."""
    return len(head) >= 3 and all(
        column not in position.columns and column < len(row) and to_number(row[column]) == 0
        for column, row in enumerate(head, start)
    )


def _kept_rows(
    table: Table, position: Position, columns: dict[int, Column], points: Points
) -> tuple[list[int], list[str]]:
    """Return the rows that become nodes, and notes on the dropped rows."""
    if (is_faulty := points.missing & ~_inside_stations(table, columns)).any():
        row = int(is_faulty.argmax())
        shown = ", ".join(repr(columns[c].value(row)) for c in dict.fromkeys(position.columns))
        raise ValueError(f"line {table.lines[row]} has no valid position: {shown}")
    left_out = {
        "a stand-in such as (0, 0)": find_placeholders(points),
        "no position": points.missing,
    }
    kept = np.flatnonzero(~np.any(list(left_out.values()), axis=0)).tolist()
    checks.dense_size(checks.whole("the number of nodes", len(kept), 1))
    return kept, [
        f"Dropped {rows.sum():,} of the rows, with {why}; first row {table.lines[rows][0]}."
        for why, rows in left_out.items()
        if rows.any()
    ]


def _demand(table: Table, column: Column, kept: list[int], decimal: str | None) -> Floats:
    demand = read_weights(table, column, decimal)[kept]
    if not (is_valid := demand >= 0).all():
        row = kept[int(is_valid.argmin())]
        raise ValueError(f"line {table.lines[row]} has no valid weight: {column.value(row)!r}")
    return checks.node_weights(option_name("weight"), demand, len(kept))


def _position(table: Table, options: MapOptions) -> Position:
    # A map with two positions in a row is a list of trips, and neither end is "the" place.
    found = choose_position(table, PlaceOptions(options.lat, options.lon), prefer_start=False)
    if not found:
        raise ValueError(
            f"no column says where a row is ({table.overview}); name them with {option('lat')} and "
            f"{option('lon')}"
        )
    return found[0]


def _labels(
    table: Table, position: Position, matrix_columns: list[int], given: str | None
) -> list[int]:
    """Choose the columns that name the nodes, preferring one whose values do not repeat."""
    if given is not None:
        return table.column_indices("place", given)
    found = name_candidates(table, roles.NODE_NAME, [*position.columns, *matrix_columns])
    found = [candidate for candidate in found if _is_distinct(table, candidate.column)] or found
    if found:
        return best_columns(table, found)[:1]
    spare = [c for c, name in enumerate(table.names) if words(name) in (["id"], [])]
    return [column for column in spare if column not in position.columns][:1]


def _is_distinct(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return bool(sample) and len(set(sample)) >= _MIN_DISTINCT_SHARE * len(sample)


def _may_be_key(table: Table, column: int) -> bool:
    """Return whether a log could refer to the nodes by this column.

    Amounts are excluded, because a log's ids would match them by chance.
    """
    is_weight = any(
        candidate.column == column for candidate in find_candidates(table, roles.WEIGHT)
    )
    is_amount = is_weight or "capacity" in words(table.names[column])
    return _is_distinct(table, column) and not is_amount


def _inside_stations(table: Table, columns: dict[int, Column]) -> Bools:
    """Mark the GTFS rows that describe paths inside a station, which need no position."""
    for column in columns.values():
        if words(column.name) == ["location", "type"]:
            return np.isin(column.values, _GTFS_WITHOUT_POSITION)[column.codes]
    return np.zeros(len(table.lines), bool)
