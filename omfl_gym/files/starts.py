"""The facilities' start nodes, read from node names or from a file."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.columns.place_columns import PlaceOptions, table_of_places
from omfl_gym.files.depots import (
    Depots,
    doubts_on_positions,
    points_beside,
    positions_of,
    read_depots,
    with_depots_at,
    with_depots_on,
)
from omfl_gym.files.logs import Log
from omfl_gym.files.places.locating import Locator, to_nodes
from omfl_gym.files.places.to_nodes import on_map
from omfl_gym.files.tables.content import SAMPLES, naming
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.files.tables.table import KeptRows
from omfl_gym.files.values.cells import name_key, slug
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.positions import OnMap

_MAX_SHOWN = 12


class Start(NamedTuple):
    """The start node of each facility, and a note that describes these nodes."""

    nodes: list[int]
    note: str


def depots_in(given: list[str], name: str | None) -> Depots | None:
    """Return the depots, if `given` is one file with positions. `name` is its column of names."""
    depots = read_depots(given[0], name) if len(given) == 1 and _is_file(given[0]) else None
    if depots is None and name is not None:
        raise ValueError("--name needs --start FILE, with a position for each depot")
    return depots


def start_in_log(
    given: list[str], depots: Depots | None, log: Log, whole_map: Metric | None, snap: bool
) -> tuple[Start, Log]:
    """Return the start, and the log on a map that has a node where each facility stands.

    With `snap` the map stays as it is, and each facility goes to its nearest node.
    """
    positions = positions_of(log)
    known = whole_map or log.metric
    points = None if depots is None else points_beside(depots, known)
    names = [] if depots is None else depots.names
    doubts = [] if depots is None else list(depots.doubts)
    if snap or positions is None or (points is None and whole_map is None):
        nodes, moved = _snapped(given, points, log.metric, whole_map)
    elif isinstance(positions, OnMap):
        crossings, moved = _snapped(given, points, known, None)
        log, nodes = with_depots_on(log, crossings)
    else:
        own_names = names
        if points is None:
            assert known.coordinates is not None
            nodes, _ = _snapped(given, None, known, None)
            points, own_names = known.coordinates[nodes], [known.names[node] for node in nodes]
        log, nodes = with_depots_at(log, points, own_names, whole_map is not None)
        moved = np.zeros(len(nodes))
    names = names or [log.metric.names[node] for node in nodes]
    if points is not None:
        doubts += doubts_on_positions(names, points, log, moved)
    if positions is None:
        doubts.append(
            "The log has only names, and no positions, so all places count as 1 apart. For real "
            "distances, give --map with the position of every place."
        )
    note = _note(names, moved, log.metric)
    if depots is not None and depots.name_column is None:
        note += " No column tells the depots apart, so they go by their rows; --name chooses one."
    elif depots is not None:
        note += f" The names are from {depots.name_column!r}; --name chooses another column."
    notes = [*log.notes, note, *doubts]
    return Start(nodes, note), replace(
        log, notes=notes, _doubts=[*doubts, *log._doubts], _depots=names
    )


def read_start(given: list[str], depots: Depots | None, metric: Metric) -> Start:
    """Read the start on a map without a log. A position goes to its nearest node."""
    points = None if depots is None else points_beside(depots, metric)
    nodes, moved = _snapped(given, points, metric, None)
    return Start(nodes, _note([metric.names[node] for node in nodes], moved, metric))


def _note(names: list[str], moved: Floats, metric: Metric) -> str:
    note = f"Start: {'; '.join(names[:_MAX_SHOWN])}{'; ...' if len(names) > _MAX_SHOWN else '.'}"
    if moved.any():
        unit = " km" if metric.geographic else ""
        note += f" Each position went to its nearest node, at most {moved.max():,.4g}{unit} away."
    return note


def _snapped(
    given: list[str], points: Floats | None, metric: Metric, whole_map: Metric | None
) -> tuple[list[int], Floats]:
    """Return the nearest node of each point, or else of each entry, and how far away it is.

    An entry is node names or a file. If `metric` keeps only some nodes of `whole_map`, the name of
    any other node stands for that node's position.
    """
    if points is not None:
        nearest = on_map(metric, points, None)
        return nearest.requests.tolist(), nearest.moved
    nodes: list[int] = []
    moved: list[float] = []
    for entry in given:
        try:
            found, lengths = _from_entry(entry, metric)
        except ValueError:
            if whole_map is None or whole_map.coordinates is None or whole_map is metric:
                raise
            elsewhere = whole_map.coordinates[_from_entry(entry, whole_map)[0]]
            found, lengths = _snapped([], elsewhere, metric, None)
        nodes += found
        moved += np.broadcast_to(lengths, len(found)).tolist()
    return nodes, np.array(moved)


def _from_entry(entry: str, metric: Metric) -> tuple[list[int], Floats]:
    """Read one entry as names or else as a file, and return what `_snapped` does."""
    try:
        return _from_names(entry, metric), np.zeros(1)
    except ValueError:
        if not _is_file(entry):
            raise
    with naming(entry):
        return _from_file(entry, metric)


def _is_file(entry: str) -> bool:
    try:
        return entry in SAMPLES or Path(entry).exists()
    except OSError:  # The entry is too long for a path.
        return False


def _from_names(entry: str, metric: Metric) -> list[int]:
    """Look up names between semicolons or commas. A name may contain commas, as "Waco, TX" does."""
    nodes_of: dict[str, list[int]] = {}
    for labels in [metric.names, *(metric._spellings or {}).values()]:
        known = set(nodes_of)
        for node, key in enumerate(map(_key, labels)):
            if key not in known:
                nodes_of.setdefault(key, []).append(node)
    known_names = metric.names[: checks.MAX_DENSE_NODES]  # More names would be slow to search.
    nodes = []
    for group in [entry] if _key(entry) in nodes_of else entry.split(";"):
        parts = [part for part in group.split(",") if part.strip()]
        while parts:
            spans = (end for end in range(len(parts), 0, -1) if _key(*parts[:end]) in nodes_of)
            if (end := next(spans, None)) is None:
                raise ValueError(
                    f"--start: {parts[0].strip()!r} is neither a file nor a node of the map; "
                    f"{checks.suggestion(parts[0].strip(), known_names):.300}"
                )
            name = ",".join(parts[:end])
            parts = parts[end:]
            if len(nodes_of[_key(name)]) > 1:
                raise ValueError(f"--start: several nodes are called {name!r}; give positions")
            nodes += nodes_of[_key(name)]
    if not nodes:
        raise ValueError("--start is empty; give names of nodes, or a file")
    return nodes


def _key(*parts: str) -> str:
    """Return the lookup key of a name, ignoring letter case and the spaces around commas."""
    return ",".join(name_key(piece) for part in parts for piece in part.split(","))


def _from_file(path: str, metric: Metric) -> tuple[list[int], Floats]:
    """Return the nodes in row order, and the distance from each position to its node."""
    source = TableSource(path, None, None)
    lines = [line.strip() for line in source.lines() if line.strip()]
    # The file lists names without a header.
    if lines and slug(lines[0]) in set(map(slug, metric.names)):
        return [node for line in lines for node in _from_names(line.strip('"'), metric)], np.zeros(
            1
        )
    table = table_of_places(source, PlaceOptions())
    try:
        locator = Locator(table, PlaceOptions(), metric)
        columns = table.read(locator.columns or [0])
        places = locator.read(columns, rows := KeptRows(table), None)
    except ValueError as error:
        raise ValueError(
            "--start needs positions, in columns such as lat and lon, or names that the map has: "
            f"{str(error).partition(';')[0]}"
        ) from None
    if rows.dropped:
        line, why = min(rows.dropped)
        raise ValueError(f"row {line} has {why}, and every facility needs a node")
    found = to_nodes(places, np.flatnonzero(rows.kept), None, metric)
    return found.requests.tolist(), found.moved
