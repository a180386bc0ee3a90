"""`read_log`, which turns a log of events into a map and a list of requests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.columns.place_columns import PlaceOptions, table_of_places
from omfl_gym.files.events import read_events
from omfl_gym.files.ordering import TIES, as_requests, note_on_ties
from omfl_gym.files.places.locating import Places, own_positions, to_nodes
from omfl_gym.files.places.to_nodes import Nodes
from omfl_gym.files.tables.content import naming
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.files.tables.table import Dropped
from omfl_gym.files.values.dates import Conventions
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.requests.logged import LoggedRequests
from omfl_gym.wording import option, option_name

GROUPING = "Grouping into nodes moved a request"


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
    _doubts: Sequence[str] = field(default=(), repr=False)  # notes that a planner must see
    _depots: Sequence[str] = field(default=(), repr=False)  # their names, if a start file has any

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
    drop_far: bool = False,
) -> Log:
    """Read a table with a request in each row, and put the requests in time order.

    Columns are guessed from their names and values. Where the evidence is weak, it raises a
    `ValueError` that names the arguments to give. A column is given by its name, or by its number
    from 1, as in `lat="2"`.

    Args:
        path: a CSV, TSV, xlsx, Parquet, JSON or GeoJSON file, which may be packed in gzip or zip;
            a DataFrame; or a bundled sample, such as "nyc-flights-long" or "town-calls".
        nodes: group the places into this many nodes. By default each place is one. A network of
            more than 5,000 nodes needs it.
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
        drop_far: leave out the few rows whose position is very far from the rest, such as typos.

    Returns:
        The map, the requests, and an account of what was chosen and dropped.
    """
    named = PlaceOptions(lat, lon, x, y, place)
    checks.texts(time=time, weight=weight, timezone=timezone, encoding=encoding, **named._asdict())
    checks.choice(option_name("ties"), ties, TIES)
    nodes = _checked_nodes(nodes, metric)
    conventions = Conventions(date_order, timezone, decimal)

    with naming(path):
        source = TableSource(path, encoding, sheet)
        table = table_of_places(source, named)
        events = read_events(table, named, time, weight, metric, conventions, drop_far)
        order = events.order(ties)
        row_of_request, rows = as_requests(order, events.weights)
        found = to_nodes(events.places, row_of_request, nodes, metric)

    requests = LoggedRequests(found.requests.tolist())
    requests.rows = rows._replace(
        positions=own_positions(events.places, row_of_request, metric, found)
    )
    times = events.time_texts(row_of_request)
    notes = [
        f"Read {table.raw.description}{source.packing}: {len(requests):,} requests on "
        f"{found.metric.n:,} nodes.",
        f"Place: {events.places.title}. Time: {events.time_title}, from {times[0]} to {times[-1]}.",
        f"Dropped {events.rows.summary()}.",
        *note_on_ties(order, ties),
        *events.notes(order),
        *_notes_on_nodes(events.places, found, metric is not None),
    ]
    seconds = None if events.timing is None else events.timing.seconds(row_of_request)
    dropped = sorted(events.rows.dropped)
    doubts = [f"Left out of the log: {events.rows.summary()}."] if dropped else []
    error = float(found.moved.mean())
    return Log(
        found.metric, requests, times, dropped, error, notes, seconds, doubts + events.doubts
    )


def _checked_nodes(nodes: int | None, metric: Metric | None) -> int | None:
    """Validate `metric` and `nodes`, which a network that is too large for a map requires."""
    if metric is not None and not isinstance(metric, Metric):
        raise ValueError(f"metric must be a Metric, not {metric!r:.60}")
    if nodes is not None:
        nodes = checks.whole(option_name("nodes"), nodes, 1, checks.MAX_UNIFORM_NODES)
    if isinstance(metric, Network) and (nodes is None or nodes > checks.MAX_DENSE_NODES):
        raise ValueError(
            f"the network has {metric.n:,} nodes, and a map has at most "
            f"{checks.MAX_DENSE_NODES:,}; say how many to keep, as in {option('nodes', 200)}"
        )
    return nodes


def _notes_on_nodes(places: Places, found: Nodes, has_map: bool) -> list[str]:
    """Return a note if the places have no positions, or if grouping moved any request."""
    if places.points is None and found.metric.is_uniform and not has_map:
        return [
            "Names have no positions, so all places are 1 apart. For distances, give "
            f"{option('lat')} and "
            f"{option('lon')}, {option('x')} and {option('y')}, or {option('metric')}."
        ]
    return note_on_grouping(found)


def note_on_grouping(found: Nodes) -> list[str]:
    if not found.moved.any():
        return []
    unit = " km" if found.metric.geographic else ""
    return [
        f"{GROUPING} by {found.moved.mean():,.4g}{unit} on average, and "
        f"by {found.moved.max():,.4g}{unit} at most."
    ]


def doubts_of(log: Log) -> list[str]:
    """Return the notes on a log that a planner must see."""
    return list(log._doubts)


def names_in_start_file(log: Log) -> list[str]:
    """Return the depots' names, if the start's file had any."""
    return list(log._depots)
