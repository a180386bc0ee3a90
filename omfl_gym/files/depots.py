"""A planner's depots: their names and positions in a file, and their nodes on a log's map."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from omfl_gym.arrays import Bools, Floats
from omfl_gym.files.columns.place_columns import PlaceOptions, choose_position, table_of_places
from omfl_gym.files.logs import GROUPING, Log, note_on_grouping
from omfl_gym.files.places.coordinates import Points, could_be_degrees, read_points, spread_of
from omfl_gym.files.places.grouping import nearest_nodes
from omfl_gym.files.places.to_nodes import Nodes, on_map, on_part, position_name
from omfl_gym.files.tables.content import naming
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.files.tables.table import KeptRows, Table
from omfl_gym.files.values.cells import Column, name_key, words
from omfl_gym.files.values.kinds import Kind
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.positions import OnMap, Positions, StraightLines
from omfl_gym.requests.logged import LoggedRequests, rows_of

# The words of a heading, from the least to the most likely to head the depots' names.
_HEADINGS = (
    "id|no|nr|num|number|code|key",
    "depot|station|facility|site|base|(fire)?house|unit|company|place|location",
    r"\w*name|label|title",
)
_SURROUNDINGS = "address|street|road|city|town|district|county|borough|state|zip|ward|manager|owner"
_TELLS_APART = 0.8  # A column names the depots if this share of its values is distinct.
_CLOSED = re.compile(
    r"\b(closed|inactive|decommissioned|retired|abandoned|planned|proposed|out of service)\b", re.I
)
_FAR = 5  # A depot is far from all requests at this many times their spread.
_LEAST_SPREAD_KM = 10
_NOTICEABLE = 0.1  # of that spread: how far a depot may be from its node without a remark
_MOST_NAMED = 3  # in one remark


class Depots(NamedTuple):
    """The rows of a start file that has positions.

    Attributes:
        names: a different one for each. Without a column of names, it is the row's line.
        points: their positions.
        name_column: the heading of the names, if there is one.
        doubts: what may be wrong with the file.
    """

    names: list[str]
    points: Points
    name_column: str | None
    doubts: list[str]


def read_depots(path: str, name: str | None) -> Depots | None:
    """Read a start file, or return None if it has no positions. `name` is the names' column."""
    with naming(path):
        table = table_of_places(TableSource(path, None, None), PlaceOptions())
        try:
            positions = choose_position(table, PlaceOptions(), prefer_start=True)
        except ValueError as error:  # Its remedy would be a flag for the log's columns.
            cause = str(error).partition(";")[0]
            raise ValueError(f"--start needs columns lat and lon, or x and y: {cause}") from None
        if not positions:
            return None
        columns = table.read(range(len(table.names)))
        try:
            points = read_points(table, positions[0], columns, None)
        except ValueError as error:
            raise ValueError(str(error).partition(";")[0]) from None
        rows = KeptRows(table)
        rows.drop(points.missing, f"no valid position in {points.title}")
        if rows.dropped:
            line, why = min(rows.dropped)
            raise ValueError(f"row {line} has {why}, and every depot needs one")
        taken = [column for position in positions for column in position.columns]
        others = {index: column for index, column in columns.items() if index not in taken}
        chosen = _name_column(table, others) if name is None else table.column_index("name", name)
    lines = table.lines.tolist()
    given = [""] * len(lines) if chosen is None else _cells(columns[chosen])
    counts = Counter(map(name_key, given))
    names = [
        f"row {line}"
        if not text
        else text
        if counts[name_key(text)] == 1
        else f"{text} (row {line})"
        for text, line in zip(given, lines, strict=True)
    ]
    doubts = [
        f"The depots' column {column.name!r} says {closed[0][1]!r} of "
        f"{_listed([depot for depot, _ in closed])}. Every row counts as a working depot, so "
        "delete those that are not."
        for column in others.values()
        if (
            closed := [
                pair for pair in zip(names, _cells(column), strict=True) if _CLOSED.search(pair[1])
            ]
        )
    ]
    return Depots(names, points, None if chosen is None else table.names[chosen], doubts)


def _cells(column: Column) -> list[str]:
    return [column.values[code] for code in column.codes]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _name_column(table: Table, columns: dict[int, Column]) -> int | None:
    """Return the likeliest column among those that tell the depots apart."""
    ranks = {}
    for index, column in columns.items():
        parts = words(column.name)
        fits = [any(re.fullmatch(known, part) for part in parts) for known in _HEADINGS]
        heading = max((place + 1 for place, fit in enumerate(fits) if fit), default=0)
        if re.search(_SURROUNDINGS, "".join(parts)) and not fits[1]:
            heading = 0
        cells = _cells(column)
        distinct = len({name_key(cell) for cell in cells if cell}) / len(cells)
        is_text = table.kind(index) is Kind.TEXT
        # Other numbers, such as a capacity, could be taken for a depot's own number.
        is_number = heading > 0 and table.kind(index) in (Kind.INTEGER, Kind.ZERO_OR_ONE)
        if distinct >= _TELLS_APART and (is_text or is_number):
            ranks[index] = heading, distinct, is_text
    return max(ranks, key=ranks.__getitem__, default=None)


def points_beside(depots: Depots, metric: Metric) -> Floats | None:
    """Return the depots' positions, if they are of the map's kind.

    X and Y count as degrees where the map has degrees, and they lie among its nodes.
    """
    values, geographic, _ = depots.points
    if metric.coordinates is None or (geographic and not metric.geographic):
        return None
    if metric.geographic and not geographic:
        if not could_be_degrees(values):
            return None
        if 2 * _are_far(values, metric.coordinates, True)[0].sum() > len(values):
            return None
    return values


def _are_far(points: Floats, others: Floats, geographic: bool) -> tuple[Bools, Floats]:
    """Mark the points that are far from all of `others`, and return each one's least distance."""
    spread = spread_of(others, geographic)
    gaps = nearest_nodes(points, np.unique(others, axis=0), geographic)[1]
    limit = _FAR * (max(spread, _LEAST_SPREAD_KM) if geographic else spread or np.inf)
    return gaps > limit, gaps


def doubts_on_positions(names: list[str], points: Floats, log: Log, moved: Floats) -> list[str]:
    """Point out depots that are far from every request, or that were `moved` far onto a node."""
    metric = log.metric
    assert metric.coordinates is not None
    requested = metric.coordinates[np.unique(log.requests)]
    unit = " km" if metric.geographic else ""

    def those(marks: Bools, lengths: Floats) -> str:
        return _listed([f"{names[i]} ({lengths[i]:,.1f}{unit})" for i in np.flatnonzero(marks)])

    doubts = []
    is_far, gaps = _are_far(points, requested, metric.geographic)
    if is_far.any():
        doubts.append(
            f"Far from every request: {those(is_far, gaps)}. Check the position in the depots' "
            "file, such as its minus signs, before you trust any figure."
        )
    if (is_moved := moved > _NOTICEABLE * spread_of(requested, metric.geographic)).any():
        doubts.append(
            f"Put on the map's nearest node, which is some way off: {those(is_moved, moved)}. "
            "The figures are for that node."
        )
    return doubts


def with_depots_at(
    log: Log, points: Floats, names: list[str], has_map: bool
) -> tuple[Log, list[int]]:
    """Add a node at each point to a log's map of straight lines, and return it with those nodes.

    A map that the user gave keeps its numbers and names. Any other begins with the depots.
    """
    metric = log.metric
    positions = positions_of(log)
    assert metric.coordinates is not None and isinstance(positions, StraightLines)
    depots = list(zip(map(tuple, points), names, strict=True))
    sites = [
        (
            tuple(point),
            f"site {number}"
            if not has_map and name == position_name(point, metric.geographic)
            else name,
        )
        for number, (point, name) in enumerate(
            zip(metric.coordinates, metric.names, strict=True), 1
        )
    ]
    known = {point for point, _ in sites}
    if has_map:
        nodes = sites + _first_at_each_point([each for each in depots if each[0] not in known])
    else:
        nodes = _first_at_each_point(depots + sites)
    spots = [point for point, _ in nodes]
    start = [spots.index(point) for point, _ in depots]
    if has_map and len(nodes) == metric.n:
        return log, start
    wider = Metric.from_points(spots, [name for _, name in nodes], metric.geographic)
    wider.notes = metric.notes
    found = on_map(wider, positions.points, None)
    return _relaid(log, found, StraightLines(wider, positions.points)), start


def _first_at_each_point(nodes: list[tuple[Any, str]]) -> list[tuple[Any, str]]:
    names: dict[Any, str] = {}
    for point, name in nodes:
        names.setdefault(point, name)
    return list(names.items())


def with_depots_on(log: Log, crossings: list[int]) -> tuple[Log, list[int]]:
    """Add nodes of the whole network to the part that a log has kept, and return their numbers."""
    positions = positions_of(log)
    assert isinstance(positions, OnMap)
    kept = list(dict.fromkeys([*positions.kept.tolist(), *crossings]))
    start = [kept.index(crossing) for crossing in crossings]
    if len(kept) == log.metric.n:
        return log, start
    requests = positions.used[positions.places]
    found = on_part(positions.whole, requests, np.array(kept))
    wider = OnMap(found.metric, requests, positions.whole, np.array(kept))
    return _relaid(log, found, wider), start


def positions_of(log: Log) -> Positions | None:
    rows = rows_of(log.requests)
    return None if rows is None else rows.positions


def _relaid(log: Log, found: Nodes, positions: Positions) -> Log:
    """Return the log on a map with more nodes."""
    rows = rows_of(log.requests)
    assert rows is not None
    requests = LoggedRequests(found.requests.tolist())
    requests.rows = rows._replace(positions=positions)
    notes = [note for note in log.notes if not note.startswith(GROUPING)]
    notes += [f"With the depots, the map has {found.metric.n:,} nodes.", *note_on_grouping(found)]
    error = float(found.moved.mean())
    return replace(log, metric=found.metric, requests=requests, notes=notes, grouping_error=error)
