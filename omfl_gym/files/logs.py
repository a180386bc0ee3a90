"""Turns a log of events into a map and a list of requests."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.columns.evidence import Doubts
from omfl_gym.files.columns.place_columns import Flags, table_of_places
from omfl_gym.files.columns.timing import Timing, choose_timing, lacks_a_day, time_candidates
from omfl_gym.files.columns.weights import likely_weight, note_on_weight, read_weights
from omfl_gym.files.ordering import TIES, Order, as_requests, in_time_order, note_on_ties
from omfl_gym.files.places.locating import Locator, Places, to_nodes
from omfl_gym.files.places.to_nodes import Nodes
from omfl_gym.files.tables.content import naming
from omfl_gym.files.tables.rows import KeptRows
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.files.tables.table import Dropped, NoSuchColumnError, Table
from omfl_gym.files.values.cells import Column
from omfl_gym.files.values.dates import Conventions
from omfl_gym.problem.metric import Metric
from omfl_gym.requests.logged import LoggedRequests


@dataclass(frozen=True)
class Log:
    """What `read_log` gives. `print` it to see how the file was read.

    Attributes:
        metric: the map, for `gym.make(metric=...)`.
        requests: the node of each request, in time order, for `gym.make(requests=...)`. This list
            remembers its rows, so that a backtest cuts none of them in two; a copy does not.
        times: the time of each request, as the file spells it.
        dropped: each row that was left out, as `(row, why)`.
        grouping_error: the mean distance from a request's own position to its node.
        notes: the lines that `print` shows.
        seconds: the time of each request since the first; None if the times are no dates.
    """

    metric: Metric
    requests: list[int] = field(repr=False)
    times: list[str] = field(repr=False)
    dropped: list[Dropped] = field(repr=False)
    grouping_error: float
    notes: list[str] = field(repr=False)
    seconds: Floats | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return "\n".join(self.notes)


def read_log(
    path: Any,
    nodes: int | None = None,
    time: str | None = None,
    lat: str | None = None,
    lon: str | None = None,
    place: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    weight: str | None = None,
    metric: Metric | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ties: str = "shuffle",
) -> Log:
    """Read a table with a request in each row, and put the requests in time order.

    Columns are guessed from their names and values. Where the evidence is weak, it raises a
    `ValueError` that names the arguments to give. A column is given by its name, or by its number
    from 1, as in `lat="2"`.

    Args:
        path: a CSV, TSV, xlsx, Parquet, JSON or GeoJSON file, which may be packed in gzip or zip;
            a DataFrame; or a bundled sample, "nyc-flights" or "town-calls".
        nodes: group the places into this many nodes. By default each place is one.
        time: the column of the time, or several that count together, as in "date,hour".
        lat: the column of the latitude.
        lon: the column of the longitude.
        place: the column of the places' names, or several, as in "city,state"; or one whose cells
            hold a whole position. "none" keeps names, such as customers', out of the results.
        x: the column of x, on a flat plane.
        y: the column of y.
        weight: a column of whole numbers. A row counts as that many requests.
        metric: a map to lay the requests on. By default the log's own places make the map.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        timezone: that of times which name none, as in "Europe/Paris" or "+02:00".
        decimal: "." or ",", for numbers such as 1,234.
        encoding: that of a text file, as in "cp1250".
        sheet: which sheet of an xlsx file, or which file of a zip archive.
        ties: the order of rows with the same time. "shuffle" is a random one that depends on the
            log's content alone, "file" keeps the rows' order, and "place" sorts them by place.

    Returns:
        The map, the requests, and an account of what was chosen and dropped.
    """
    if nodes is not None:
        nodes = checks.whole("nodes", nodes, 1, checks.MAX_UNIFORM_NODES)
    if metric is not None and not isinstance(metric, Metric):
        raise ValueError(f"metric must be a Metric, not {metric!r:.60}")
    checks.choice("ties", ties, TIES)
    flags = Flags(lat, lon, x, y, place)
    checks.texts(time=time, weight=weight, timezone=timezone, encoding=encoding, **flags._asdict())
    with naming(path):
        source = TableSource(path, encoding, sheet)
        table = table_of_places(source, flags)
        conventions = Conventions(date_order, timezone, decimal)
        parts = _Parts(table, flags, time, weight, metric, conventions)
        ordered = parts.order(ties)
        order, rows = as_requests(ordered, parts.weights)
        found = to_nodes(parts.places, order, nodes, metric)
    timing, lines = parts.timing, table.lines
    times = timing.spelled(order) if timing else [f"row {n}" for n in lines[order].tolist()]
    notes = [
        f"Read {table.reading.description}{source.packing}: {len(order):,} requests on "
        f"{found.metric.n:,} nodes.",
        f"Place: {parts.places.title}. Time: {parts.time_title}, from {times[0]} to {times[-1]}.",
        f"Dropped {parts.rows.summary()}.",
        *note_on_ties(ordered, ties),
        *parts.notes,
        *_notes_on_nodes(parts.places, found, metric is not None),
    ]
    dropped, error = sorted(parts.rows.dropped), float(found.moved.mean())
    seconds = timing.seconds(order) if timing else None
    requests = LoggedRequests(found.requests.tolist())
    requests.rows = rows
    return Log(found.metric, requests, times, dropped, error, notes, seconds)


class _Parts:
    """The place, the time and the weight of each row. What is unclear is refused all at once."""

    def __init__(
        self,
        table: Table,
        flags: Flags,
        time: str | None,
        weight: str | None,
        metric: Metric | None,
        conventions: Conventions,
    ) -> None:
        doubts, locator, weighed, candidates = Doubts(), None, [], []
        with doubts.noted():
            locator = _locator(table, flags, metric)
        with doubts.noted():
            weighed = [] if weight is None else [table.position("--weight", weight)]
        taken = [*weighed, *(locator.taken if locator else [])]
        with doubts.noted():
            candidates = time_candidates(table, time, taken)
        timed = [column for group in candidates for column in group]
        columns = table.read([*weighed, *timed, *(locator.columns if locator else [])])
        if not len(table.lines):
            doubts.raise_if_any()
        self.rows, self.weights = KeptRows(table), None
        self.timing: Timing | None = None
        with doubts.noted():
            groups = [tuple(columns[column] for column in group) for group in candidates]
            self.timing = choose_timing(groups, conventions)
            if self.timing is not None:
                why = f"no readable time in {self.timing.name!r} (see --time)"
                self.rows.drop(np.isnan(self.timing.keys), why)
        if locator is not None and self.rows.kept.any():
            with doubts.noted():
                self.places = locator.read(columns, self.rows, conventions.decimal)
        if weighed and self.rows.kept.any():
            with doubts.noted():
                self.weights = self._weights(table, columns[weighed[0]], conventions.decimal)
        doubts.raise_if_any()
        self._keeps_row_order = self.timing is None or lacks_a_day(table, self.timing)
        self.notes = list(self.places.notes)
        if weighed:
            self.notes.append(f"Weight: a row counts as many requests as its {weight!r} says.")
        elif unused := likely_weight(table, [*taken, *timed]):
            self.notes.append(note_on_weight(unused, of_a_map=False))

    def _weights(self, table: Table, column: Column, decimal: str | None) -> Ints:
        weights, rows = read_weights(table, column, decimal), self.rows
        rows.drop(~(weights >= 0), f"no valid weight in {column.name!r}")
        rows.drop(weights == 0, f"a weight of 0 in {column.name!r}")
        if (is_fraction := rows.kept & (weights != np.rint(weights))).any():
            row = int(is_fraction.argmax())
            raise ValueError(
                f"row {rows.lines[row]} has the weight {column.value(row)}, but requests come in "
                "whole numbers; round the column, or choose a smaller unit"
            )
        if (total := weights[rows.kept].sum()) > checks.MAX_REQUESTS:
            raise ValueError(
                f"its weights add up to {total:,.0f} requests, and the limit is "
                f"{checks.MAX_REQUESTS:,}; choose a larger unit"
            )
        return np.where(rows.kept, weights, 0).astype(np.int64)

    @property
    def time_title(self) -> str:
        if self.timing is None:
            return "the order of rows"
        then = " and then the order of rows" if self._keeps_row_order else ""
        return f"{self.timing.name!r}{then}"

    def order(self, ties: str) -> Order:
        kept = np.flatnonzero(self.rows.kept)
        if self.timing is not None and not self._keeps_row_order:
            return in_time_order(kept, self.timing.keys, self.places, self.weights, ties)
        if self.timing is not None:
            kept = kept[np.argsort(self.timing.keys[kept], kind="stable")]
        return Order(kept, kept, 0.0)


def _locator(table: Table, flags: Flags, metric: Metric | None) -> Locator:
    try:
        return Locator(table, flags, metric)
    except NoSuchColumnError as error:
        if metric is None:
            raise
        raise ValueError(
            f"{error}; a map's own columns are named with --map-lat, --map-lon and --map-place"
        ) from None


def _notes_on_nodes(places: Places, found: Nodes, has_map: bool) -> list[str]:
    if places.points is None and found.metric.is_uniform and not has_map:
        return [
            "Names have no positions, so all places are 1 apart. For distances, give --lat and "
            "--lon, --x and --y, or --map."
        ]
    if not found.moved.any():
        return []
    unit = " km" if found.metric.geographic else ""
    return [
        f"Grouping into nodes moved a request by {found.moved.mean():,.4g}{unit} on average, and "
        f"by {found.moved.max():,.4g}{unit} at most."
    ]
