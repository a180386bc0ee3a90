"""Turns a log of events into a map and a list of requests."""

import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.files.dates import Conventions
from omfl_gym.files.nodes import from_names, from_points, look_up
from omfl_gym.files.places import (
    Flags,
    choose_places,
    rate_header,
    read_names,
    read_points,
)
from omfl_gym.files.sources import naming, readings
from omfl_gym.files.table import Dropped, NoHeaderError, Table
from omfl_gym.files.timing import choose_timing, is_time_name, time_candidates
from omfl_gym.problem.maps import BUNDLED
from omfl_gym.problem.metric import Metric

SAMPLE = "nyc-flights"


@dataclass(frozen=True)
class Log:
    """Pass `metric` and `requests` to `gym.make`. `print` it to see how the file was read."""

    metric: Metric
    requests: list[int] = field(repr=False)  # in time order
    times: list[str] = field(repr=False)  # of each request, as the file spells it
    dropped: list[Dropped] = field(repr=False)
    grouping_error: float  # the mean distance from a row's own position to its node
    notes: list[str] = field(repr=False)
    # Of each request, from the first one on; None if the times are no dates.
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
    metric: Metric | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read a CSV, TSV, xlsx or JSON Lines file, or a DataFrame, with one request in each row.

    The name "nyc-flights" reads a bundled sample.
    `nodes` groups the places into that many; `metric` is a map to look them up in instead.
    `time`, `lat`, `lon`, `x`, `y` and `place` name columns, and the rest settle what a file leaves
    ambiguous. docs/data.md has the details.
    """
    if nodes is not None:
        nodes = checks.whole("nodes", nodes, 1, checks.MAX_UNIFORM_NODES)
    if metric is not None and not isinstance(metric, Metric):
        raise ValueError(f"metric must be a Metric, not {metric!r:.60}")
    if metric is not None and nodes is not None:
        raise ValueError("nodes cannot be combined with a map, which brings its own")
    checks.texts(
        time=time, lat=lat, lon=lon, place=place, x=x, y=y, timezone=timezone, encoding=encoding
    )
    flags = Flags(lat, lon, x, y, place)
    if isinstance(path, str | os.PathLike) and str(path) == SAMPLE and not Path(path).exists():
        path = BUNDLED / f"{SAMPLE}.csv"
    with naming(path):
        table = _open(path, flags, encoding, sheet)
        places = choose_places(table, flags, by_name=metric is not None)
        candidates = time_candidates(table, time, places.columns)
        columns = table.read({*places.columns, *(c for group in candidates for c in group)})
        rows = _Rows(table)
        timing = choose_timing(
            [tuple(columns[c] for c in group) for group in candidates],
            Conventions(date_order, timezone, decimal),
        )
        keys = table.lines.astype(np.float64) if timing is None else timing.keys
        if timing is not None:
            rows.drop(np.isnan(keys), f"no readable time in {timing.name!r} (see --time)")

        label = None if places.name is None else columns[places.name]
        if places.axes is not None:
            first, second = (columns[axis] for axis in places.axes)
            where = " and ".join(
                repr(c.name) for c in (first, second)[:: -1 if places.geographic else 1]
            )
            points = read_points(
                first, second, places.geographic, flags, table.reading.delimiter, decimal
            )
            rows.drop(np.isnan(points.sum(axis=1)), f"no valid position in {where}")
            order = rows.in_order(keys, *points.T)
            found = from_points(points[order], places.geographic, nodes, metric, label, order)
            where += "" if label is None else f", named by {label.name!r}"
        else:
            assert label is not None
            where, (names, codes) = repr(label.name), read_names(label)
            rows.drop(codes < 0, f"no place in {where}")
            if metric is not None:
                codes = look_up(names, codes, metric)
                rows.drop(codes < 0, f"a place in {where} that is not on the map")
            order = rows.in_order(keys, codes)
            found = from_names(names, codes[order], nodes, metric)

    metric, requests, error = found
    times = timing.spelled(order) if timing else [f"row {n}" for n in table.lines[order].tolist()]
    unit = " km" if metric.geographic else ""
    notes = [
        f"Read {table.reading.description}: {len(requests):,} requests on {metric.n:,} nodes.",
        f"Place: {where}. Time: {'the order of rows' if timing is None else repr(timing.name)}, "
        f"from {times[0]} to {times[-1]}.",
        f"Dropped {rows.summary()}.",
    ]
    if places.axes is None and metric.is_uniform:
        notes.append(
            "Names have no positions, so all places are 1 apart. For distances, give --lat and "
            "--lon, --x and --y, or --map."
        )
    if error:
        notes.append(f"Grouping into nodes moved a request by {error:,.4g}{unit} on average.")
    seconds = timing.seconds(order) if timing else None
    return Log(metric, requests.tolist(), times, sorted(rows.dropped), error, notes, seconds)


def _open(path: Any, flags: Flags, encoding: str | None, sheet: str | None) -> Table:
    def rate(cells: list[str], widest_yet: bool) -> int:
        places = rate_header(cells, flags, widest_yet)
        return 2 * places + any(map(is_time_name, cells)) if places else 0

    try:
        return Table(readings(path, encoding, sheet), rate)
    except NoHeaderError as error:
        raise ValueError(
            f"no column says where a row is ({error}); "
            "name one with --lat and --lon, --x and --y, or --place"
        ) from None


class _Rows:
    """Which rows are still in use, and why the others are not."""

    def __init__(self, table: Table) -> None:
        self.lines, self.dropped = table.lines, list(table.misshapen)
        self.kept: Bools = np.ones(len(self.lines), bool)
        self._require_some()

    def drop(self, faulty: Bools, why: str) -> None:
        self.dropped += [Dropped(line, why) for line in self.lines[faulty & self.kept].tolist()]
        self.kept &= ~faulty
        self._require_some()

    def _require_some(self) -> None:
        if not self.kept.any():
            cause = f"dropped {self.summary()}" if self.dropped else "it has only a header"
            raise ValueError(f"no row is usable: {cause}")

    def in_order(self, keys: Floats, *place: Floats | Ints) -> Ints:
        """By time, and at equal times by place, so that the order of the rows never matters."""
        order = np.lexsort((*place, keys))
        return order[self.kept[order]]

    def summary(self) -> str:
        first = {why: line for line, why in sorted(self.dropped, reverse=True)}
        reasons = Counter(why for _, why in self.dropped).most_common()
        listed = "; ".join(
            f"{count:,} with {why}, first row {first[why]}" for why, count in reasons
        )
        count = len(self.dropped)
        return f"{count:,} row{'s' * (count != 1)}{': ' * bool(count)}{listed}"
