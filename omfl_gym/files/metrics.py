"""`read_metric`, and the table of formats by which a map's file is recognised."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from omfl_gym import checks
from omfl_gym.files.maps.edges import connected_map
from omfl_gym.files.maps.graphs import from_networkx, parse_graphml
from omfl_gym.files.maps.instances import is_orlib, is_solomon, read_orlib, read_solomon
from omfl_gym.files.maps.layouts import from_table
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.osrm import from_osrm
from omfl_gym.files.maps.symmetry import RULES
from omfl_gym.files.maps.tsplib import is_tsplib, read_tsplib
from omfl_gym.files.tables.content import naming, unreadable_error
from omfl_gym.files.tables.records import is_osrm
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.problem.maps import US_CITIES, us_cities
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option_name

FORMAT_NAMES = ("points", "matrix", "edges", "orlib", "tsplib")  # A user may give these formats.


class Format(NamedTuple):
    """A file format for maps.

    Attributes:
        title: the format's name in messages.
        fits: a test that takes the file and the format that the user gave.
        read: the format's reader.
        options: the options that apply to the format.
    """

    title: str
    fits: Callable[[TableSource, str | None], bool]
    read: Callable[[TableSource, MapOptions], Metric]
    options: tuple[str, ...]


def _graphml(source: TableSource, options: MapOptions) -> Metric:
    return from_networkx(parse_graphml("".join(source.lines()), options.length), options)


# The first format that fits is used. Any other file is a table of points, edges or distances.
_FORMATS = (
    Format(
        "GraphML",
        lambda source, _: source.xml_root == "graphml",
        _graphml,
        ("place", "length", "weight"),
    ),
    Format(
        "OSRM's table",
        lambda source, _: is_osrm(source.document),
        lambda source, options: from_osrm(source.document, options),
        ("length",),
    ),
    Format(
        "TSPLIB",
        lambda source, given: given == "tsplib" or (given is None and is_tsplib(source.head)),
        lambda source, options: read_tsplib(
            source.uncommented_lines(), options.symmetric, options.weight
        ),
        ("weight",),
    ),
    Format(
        "an OR-Library p-median graph",
        lambda source, given: given == "orlib" or (given is None and is_orlib(source.head)),
        lambda source, _: read_orlib(source.uncommented_lines()),
        (),
    ),
    Format(
        "a Solomon instance",
        lambda source, given: given in (None, "points") and is_solomon(source.head),
        lambda source, options: read_solomon(source.uncommented_lines(), options.weight),
        ("weight",),
    ),
)
# Unsupported graph formats are recognised by one of their first lines.
_UNREADABLE = {
    "GML": r"graph\s*\[",
    "Pajek": r"\*vertices \d",
    "DIMACS": r"p (sp|edge) \d+ \d",
    "TNTP": r"<(NUMBER OF \w+|END OF METADATA)>",
}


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
    largest_part: bool = False,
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
        largest_part: of a network that falls into several parts, keep the largest. Without it such
            a network is refused.
        decimal: "." or ",", for numbers such as 1,234.
        encoding: that of a text file, as in "cp1250".
        sheet: which sheet of an xlsx file, or which file of a zip archive.

    Returns:
        The map, for `gym.make(metric=...)` and `read_log(metric=...)`. A network of more than
        5,000 nodes is only for `read_log(metric=..., nodes=...)`, which keeps a part of it.
    """
    options = MapOptions(lat, lon, place, ends, length, weight, symmetric, decimal)
    checks.texts(encoding=encoding, **options._asdict())
    if format is not None:
        checks.choice(option_name("format"), format, FORMAT_NAMES)
    if symmetric is not None:
        checks.choice(option_name("symmetric"), symmetric, RULES)
    with naming(path):
        if hasattr(path, "is_directed"):
            metric = from_networkx(path, options)
            what = "a networkx graph"
        else:
            source = TableSource(path, encoding, sheet)
            metric, what = _read_map(source, format, options)
            what += source.packing
        metric = connected_map(metric, checks.flag("largest_part", largest_part))
    if isinstance(path, str) and path == US_CITIES and metric.n == (cities := us_cities(None)).n:
        metric._population = cities._population
    metric.notes = [f"Read a map of {metric.n:,} nodes: {what}.", *metric.notes]
    return metric


def k_of_file(metric: Metric) -> int | None:
    """Return the number of facilities that the map's file asks for, if any. This is internal."""
    return metric._medians


def _read_map(source: TableSource, given: str | None, options: MapOptions) -> tuple[Metric, str]:
    """Return the map, and a description of the format in which the file was read."""
    if given in ("orlib", "tsplib") and not source.head:
        raise ValueError(f"a file of the format {given} must be plain text")
    for form in _FORMATS:
        if form.fits(source, given):
            options.allow(form.title, *form.options)
            return form.read(source, options), form.title
    for name, pattern in _UNREADABLE.items():
        if any(re.match(pattern, line, re.IGNORECASE) for line in source.head):
            raise unreadable_error(
                f"a graph in the {name} format (read_metric takes a networkx graph)"
            )
    raw_tables = source.raw_tables()
    if source.head:
        raw_tables.append(source.whitespace_table())
    return from_table(raw_tables, given, options)
