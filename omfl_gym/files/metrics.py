"""Recognises the format of a map's file, and reads it."""

import re
from itertools import islice
from typing import Any

from omfl_gym import checks
from omfl_gym.files.maps.graphs import from_networkx, from_osrm, parse_graphml
from omfl_gym.files.maps.instances import is_orlib, is_solomon, read_orlib, read_solomon
from omfl_gym.files.maps.layouts import from_table
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.symmetry import RULES
from omfl_gym.files.maps.tsplib import is_tsplib, read_tsplib
from omfl_gym.files.tables.content import naming, unreadable
from omfl_gym.files.tables.records import is_osrm
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.problem.maps import US_CITIES, us_cities
from omfl_gym.problem.metric import Metric

FORMATS = ("points", "matrix", "edges", "orlib", "tsplib")
_OTHER_GRAPHS = {r"graph\s*\[": "GML", r"\*vertices \d": "Pajek", r"p (sp|edge) \d+ \d": "DIMACS"}


def read_metric(
    path: Any,
    format: str | None = None,
    *,
    lat: str | None = None,
    lon: str | None = None,
    place: str | None = None,
    ends: str | None = None,
    length: str | None = None,
    weight: str | None = None,
    symmetric: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Metric:
    """Read a map: points, a matrix of distances, or a network whose shortest paths count.

    The format and the columns are recognised, and the map's `notes` say what was chosen. A column
    is given by its name, or by its number from 1, as in `lat="2"`.

    Args:
        path: a table in any form that `read_log` takes; a GraphML, OSRM table, OR-Library, TSPLIB
            or Solomon file; a networkx graph; or a bundled map, "us-cities" or "town-roads".
        format: "points", "matrix", "edges", "orlib" or "tsplib", where the file leaves it unclear.
        lat: the column of the latitude, or the attribute of a graph's nodes.
        lon: likewise, of the longitude.
        place: likewise, of the nodes' names.
        ends: the two columns of an edge's ends, as in "depot,customer".
        length: the column or attribute of an edge's length; "none" makes every edge 1 long.
        weight: the column or attribute of a node's demand. It becomes the map's `demand`.
        symmetric: "mean", "min" or "max": what counts where the two directions differ. Without it
            such a map is refused.
        decimal: "." or ",", for numbers such as 1,234.
        encoding: that of a text file, as in "cp1250".
        sheet: which sheet of an xlsx file, or which file of a zip archive.

    Returns:
        The map, for `gym.make(metric=...)` and `read_log(metric=...)`.
    """
    options = MapOptions(lat, lon, place, ends, length, weight, symmetric, decimal)
    checks.texts(encoding=encoding, **options._asdict())
    if format is not None:
        checks.choice("--map-format", format, FORMATS)
    if symmetric is not None:
        checks.choice("--symmetric", symmetric, RULES)
    with naming(path):
        if hasattr(path, "is_directed"):
            metric, what = from_networkx(path, options), "a networkx graph"
        else:
            source = TableSource(path, encoding, sheet)
            metric, what = _from_source(source, format, options)
            what += source.packing
    if isinstance(path, str) and path == US_CITIES and metric.n == (cities := us_cities(None)).n:
        metric._population = cities._population
    metric.notes = [f"Read a map of {metric.n:,} nodes: {what}.", *metric.notes]
    return metric


def _from_source(
    source: TableSource, layout: str | None, options: MapOptions
) -> tuple[Metric, str]:
    if source.xml_root == "graphml":
        return from_networkx(parse_graphml("".join(source.lines())), options), "GraphML"
    if is_osrm(source.document):
        return from_osrm(source.document, options), "OSRM's table"
    readings = source.readings()
    if not readings[0].delimiter:
        if layout in ("tsplib", "orlib"):
            raise ValueError(f"a file of the format {layout} must be plain text")
        return from_table(readings, layout, options)
    head = list(islice((line for line in source.uncommented_lines() if line.strip()), 200))
    if layout == "tsplib" or (layout is None and is_tsplib(head)):
        options.allow("TSPLIB", "weight")
        return read_tsplib(source.uncommented_lines(), options.symmetric, options.weight), "TSPLIB"
    if layout == "orlib" or (layout is None and is_orlib(head)):
        options.allow("an OR-Library graph")
        return read_orlib(source.uncommented_lines()), "an OR-Library p-median graph"
    if layout in (None, "points") and is_solomon(head):
        options.allow("a Solomon instance", "weight")
        return read_solomon(source.uncommented_lines(), options.weight), "a Solomon instance"
    for pattern, what in _OTHER_GRAPHS.items():
        if any(re.match(pattern, line, re.IGNORECASE) for line in head):
            raise unreadable(f"a graph in the {what} format (read_metric takes a networkx graph)")
    return from_table([*readings, source.spaced_reading()], layout, options)


def k_of_file(metric: Metric) -> int | None:
    """The number of facilities that the map's file asks for, if it names one. It is internal."""
    return metric._medians
