"""The facilities' start nodes, read from node names or from a file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.files.columns.place_columns import PlaceOptions, table_of_places
from omfl_gym.files.places.coordinates import Points
from omfl_gym.files.places.locating import Locator, to_nodes
from omfl_gym.files.places.to_nodes import on_map, position_name
from omfl_gym.files.tables.content import SAMPLES, naming
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.files.tables.table import KeptRows
from omfl_gym.files.values.cells import name_key, slug
from omfl_gym.problem.metric import Metric

_MAX_SHOWN = 12


class Start(NamedTuple):
    """The start node of each facility, and a note that describes these nodes."""

    nodes: list[int]
    note: str


class Depots(NamedTuple):
    """The facilities of a start file, at their own positions."""

    names: list[str]  # empty for one that has none
    points: Points


def read_depots(given: list[str]) -> Depots | None:
    """Return the names and positions in a start file, or None if `given` is not one such file.

    A faulty file gives None too. `read_start` then says what is wrong with it.
    """
    if len(given) > 1 or not _is_file(given[0]):
        return None
    try:
        table = table_of_places(TableSource(given[0], None, None), PlaceOptions())
        locator = Locator(table, PlaceOptions(), None)
        places = locator.read(table.read(locator.columns), rows := KeptRows(table), None)
    except ValueError:
        return None
    if places.points is None or rows.dropped:
        return None
    label = places.label
    return Depots(
        [label.value(row) if label else "" for row in range(len(rows.kept))], places.points
    )


def with_depots(metric: Metric, depots: Depots) -> Metric:
    """Return a map of the depots, and then of the nodes of a log's map that are elsewhere."""
    assert metric.coordinates is not None
    names: dict[tuple[float, ...], str] = {}
    for number, (point, name) in enumerate(zip(depots.points.values, depots.names, strict=True), 1):
        names.setdefault(tuple(point), name or f"depot {number}")
    for number, (point, name) in enumerate(zip(metric.coordinates, metric.names, strict=True), 1):
        is_unnamed = name == position_name(point, metric.geographic)
        names.setdefault(tuple(point), f"site {number}" if is_unnamed else name)
    return Metric.from_points(list(names), list(names.values()), metric.geographic)


def read_start(given: list[str], metric: Metric, whole_map: Metric | None = None) -> Start:
    """Read the start nodes from `given`, whose entries are node names or files.

    A file has a row for each facility. If `metric` keeps only some nodes of `whole_map`, the name
    of any other node stands for that node's position.
    """
    nodes: list[int] = []
    moved = 0.0
    for entry in given:
        try:
            found, farthest = _from_entry(entry, metric)
        except ValueError:
            if whole_map is None or whole_map.coordinates is None or whole_map is metric:
                raise
            points = whole_map.coordinates[_from_entry(entry, whole_map)[0]]
            nearest = on_map(metric, points, None)
            found = nearest.requests.tolist()
            farthest = float(nearest.moved.max())
        nodes += found
        moved = max(moved, farthest)
    shown = "; ".join(metric.names[node] for node in nodes[:_MAX_SHOWN])
    note = f"Start: {shown}{'; ...' if len(nodes) > _MAX_SHOWN else '.'}"
    if moved:
        unit = " km" if metric.geographic else ""
        note += f" Each position went to its nearest node, at most {moved:,.4g}{unit} away."
    return Start(nodes, note)


def _from_entry(entry: str, metric: Metric) -> tuple[list[int], float]:
    """Read one entry as names or else as a file; return the nodes and the largest snap distance."""
    try:
        return _from_names(entry, metric), 0.0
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


def _from_file(path: str, metric: Metric) -> tuple[list[int], float]:
    """Return the nodes in row order, and the largest distance from a position to its node."""
    source = TableSource(path, None, None)
    lines = [line.strip() for line in source.lines() if line.strip()]
    # The file lists names without a header.
    if lines and slug(lines[0]) in set(map(slug, metric.names)):
        return [node for line in lines for node in _from_names(line.strip('"'), metric)], 0.0
    table = table_of_places(source, PlaceOptions())
    try:
        locator = Locator(table, PlaceOptions(), metric)
        columns = table.read(locator.columns or [0])
        places = locator.read(columns, rows := KeptRows(table), None)
    except ValueError as error:
        raise ValueError(
            "--start needs columns such as lat and lon, x and y, or name, that fit the map: "
            f"{str(error).partition(';')[0]}"
        ) from None
    if rows.dropped:
        line, why = min(rows.dropped)
        raise ValueError(f"row {line} has {why}, and every facility needs a node")
    found = to_nodes(places, np.flatnonzero(rows.kept), None, metric)
    return found.requests.tolist(), float(found.moved.max())
