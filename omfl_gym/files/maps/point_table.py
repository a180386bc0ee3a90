"""A map from a table with a place in each row."""

import warnings

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Bools, Floats
from omfl_gym.files.columns import roles
from omfl_gym.files.columns.evidence import best, clues
from omfl_gym.files.columns.place_columns import (
    PlaceOptions,
    Position,
    choose_position,
    name_clues,
    state_column,
)
from omfl_gym.files.columns.weights import likely_weight, note_on_weight, read_weights
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.symmetry import from_matrix
from omfl_gym.files.places.coordinates import Points, degrees_hint, read_points, stand_ins
from omfl_gym.files.places.names import joined
from omfl_gym.files.tables.table import Table
from omfl_gym.files.values.cells import Column, name_key, words
from omfl_gym.files.values.kinds import NUMBERS, Kind
from omfl_gym.files.values.numbers import read_numbers, to_number
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option, option_name

_DISTINCT = 0.8  # of a column's values, if it is to name the nodes
_GTFS_WITHOUT_POSITION = ("3", "4")  # the location types of paths inside a station


def read_all(table: Table, wanted: list[int]) -> dict[int, Column]:
    """A map with a row left out would be another map, so here a faulty row is an error."""
    columns = table.read(wanted)
    if table.misshapen:
        line, why = table.misshapen[0]
        raise ValueError(f"line {line} has {why}")
    if not len(table.lines):
        raise ValueError("it has only a header")
    return columns


def read_point_table(table: Table, options: MapOptions, takes_matrix: bool) -> Metric:
    """With `takes_matrix`, a square of distances among its columns replaces straight lines."""
    options.allow("a list of points", "place", "weight")
    position = _position(table, options)
    square = _square_by_names(table, position) or _square_of_distances(table, position)
    labels = _labels(table, position, square, options.place)
    weighed = [] if options.weight is None else [table.position("weight", options.weight)]
    others = [
        column
        for column in range(len(table.names))
        if column not in (*position.columns, *labels, *weighed, *square)
        and table.kind(column) in (Kind.WORDS, Kind.WHOLE, Kind.ZERO_OR_ONE)
    ]
    columns = read_all(table, [*position.columns, *labels, *weighed, *others, *square])
    points = read_points(table, position, columns, options.decimal)
    kept, dropped = _kept_rows(table, position, columns, points)
    label = joined(*(columns[column] for column in labels)) if labels else None
    names = [(label.value(row) if label else "") or str(row) for row in kept]
    if words(names[-1])[-1:] in (["total"], ["totals"], ["sum"]):
        warnings.warn(
            f"line {table.lines[-1]}, {names[-1]!r}, counts as a place; delete it if it holds sums",
            stacklevel=1,
        )
    if square and takes_matrix:
        cells = [columns[column] for column in square]
        numbers = read_numbers([c.values for c in cells], table.reading.delimiter, options.decimal)
        matrix = np.column_stack([each[c.codes] for each, c in zip(numbers, cells, strict=True)])
        matrix = np.where(np.isnan(matrix), np.inf, matrix)[np.ix_(kept, kept)]
        np.fill_diagonal(matrix, 0)
        metric = from_matrix(matrix, names, options.symmetric, points.values[kept])
        metric.geographic = points.geographic
    else:
        metric = Metric.from_points(points.values[kept], names, points.geographic)

    # A log may know the places by their names and states, or by any other column.
    spellings = [columns[c] for c in others if options.place is None and _may_be_key(table, c)]
    if len(labels) == 1 and (state := state_column(table, labels[0])) in others:
        spellings.insert(0, joined(columns[labels[0]], columns[state]))
    metric._spellings = {label.name if label else "": metric.names}
    if label and all(", " in name for name in names):  # "Waco" for "Waco, TX"
        metric._spellings[f"{label.name} up to its comma"] = [n.split(", ")[0] for n in names]
    metric._spellings |= {column.name: list(map(column.value, kept)) for column in spellings}

    named = f"named by {label.name!r}" if label else "named by their rows, from 0"
    hint = degrees_hint(table, position, points)
    notes = [f"Place: {points.title}, {named}.", *hint, *dropped]
    if square:
        span = f"the matrix from {table.title(square[0])} to {table.title(square[-1])}"
        notes += [f"Distances: {span}." if takes_matrix else f"Not used: {span}.", *metric.notes]
    if weighed:
        metric.demand = _demand(table, columns[weighed[0]], kept, options.decimal)
        notes.append(f"Weight: a node's demand is its {table.title(weighed[0])}.")
    elif unused := likely_weight(table, [*position.columns, *labels, *square]):
        notes.append(note_on_weight(unused, of_a_map=True))
    metric.notes = notes
    return metric


def _square_by_names(table: Table, position: Position) -> list[int]:
    """Finds a column of numbers for each row that bears the row's name, in whatever order."""
    column_of = {
        name_key(name): column
        for column, name in enumerate(table.names)
        if column not in position.columns and table.kind(column) in NUMBERS
    }
    for label in range(len(table.names)):
        sample = set(map(name_key, table.sample(label)))
        if len(sample) >= 3 and sample <= column_of.keys():
            names = table.read([label])[label]
            keys = [name_key(names.value(row)) for row in range(len(table.lines))]
            if len(set(keys) & column_of.keys()) == len(keys):
                return [column_of[key] for key in keys]
    return []


def _square_of_distances(table: Table, position: Position) -> list[int]:
    """Columns side by side, one for each row, with a diagonal of zeros; or none."""
    head = table.first_rows
    for first in range(len(table.names) - len(head) + 1):
        columns = range(first, first + len(head))
        if len(head) < 3 or set(columns) & set(position.columns):
            continue
        diagonal = [row[c] if c < len(row) else "" for row, c in zip(head, columns, strict=True)]
        if all(to_number(cell) == 0 for cell in diagonal):
            table.read([first])
            columns = range(first, first + len(table.lines))
            cells = [to_number(cell) for row in head for cell in row[first : columns.stop]]
            mostly_positive = 2 * sum(cell > 0 for cell in cells) > len(cells)
            if columns.stop <= len(table.names) and mostly_positive:
                return list(columns)
    return []


def _kept_rows(
    table: Table, position: Position, columns: dict[int, Column], points: Points
) -> tuple[list[int], list[str]]:
    """The rows that become nodes, and notes on the others."""
    if (is_faulty := points.missing & ~_inside_stations(table, columns)).any():
        row = int(is_faulty.argmax())
        shown = ", ".join(repr(columns[c].value(row)) for c in dict.fromkeys(position.columns))
        raise ValueError(f"line {table.lines[row]} has no valid position: {shown}")
    left_out = {"a stand-in such as (0, 0)": stand_ins(points), "no position": points.missing}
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
    found = choose_position(table, PlaceOptions(options.lat, options.lon), of_trips=False)
    if not found:
        raise ValueError(
            f"no column says where a row is ({table.overview}); name them with {option('lat')} and "
            f"{option('lon')}"
        )
    return found[0]


def _labels(table: Table, position: Position, square: list[int], given: str | None) -> list[int]:
    """The column that names the nodes. One whose values repeat comes second to one whose do not."""
    if given is not None:
        return table.positions("place", given)
    found = name_clues(table, roles.NODE_NAME, [*position.columns, *square])
    found = [clue for clue in found if _is_distinct(table, clue.column)] or found
    if found:
        return best(table, found)[:1]
    spare = [c for c, name in enumerate(table.names) if words(name) in (["id"], [])]
    return [column for column in spare if column not in position.columns][:1]


def _is_distinct(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return bool(sample) and len(set(sample)) >= _DISTINCT * len(sample)


def _may_be_key(table: Table, column: int) -> bool:
    """Amounts are none: a log's ids would be found among them by chance."""
    is_weight = any(clue.column == column for clue in clues(table, roles.WEIGHT))
    is_amount = is_weight or "capacity" in words(table.names[column])
    return _is_distinct(table, column) and not is_amount


def _inside_stations(table: Table, columns: dict[int, Column]) -> Bools:
    for column in columns.values():
        if words(column.name) == ["location", "type"]:
            return np.isin(column.values, _GTFS_WITHOUT_POSITION)[column.codes]
    return np.zeros(len(table.lines), bool)
