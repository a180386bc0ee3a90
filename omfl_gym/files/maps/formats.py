"""The table of the formats that a map's file may have."""

import re
from collections.abc import Callable
from typing import NamedTuple

from omfl_gym.files.maps.graphs import from_networkx, parse_graphml
from omfl_gym.files.maps.instances import is_orlib, is_solomon, read_orlib, read_solomon
from omfl_gym.files.maps.layouts import from_table
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.osrm import from_osrm
from omfl_gym.files.maps.tsplib import is_tsplib, read_tsplib
from omfl_gym.files.tables.content import unreadable
from omfl_gym.files.tables.records import is_osrm
from omfl_gym.files.tables.sources import TableSource
from omfl_gym.problem.metric import Metric

FORMAT_NAMES = ("points", "matrix", "edges", "orlib", "tsplib")  # those that a user may give


class Format(NamedTuple):
    title: str
    fits: Callable[[TableSource, str | None], bool]  # the file, and the format that was given
    read: Callable[[TableSource, MapOptions], Metric]
    options: tuple[str, ...]  # those that mean something for it


def _graphml(source: TableSource, options: MapOptions) -> Metric:
    return from_networkx(parse_graphml("".join(source.lines()), options.length), options)


# The first that fits is taken. A file that none fits is a table of points, edges or distances.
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
# By one of their first lines.
_UNREADABLE = {
    "GML": r"graph\s*\[",
    "Pajek": r"\*vertices \d",
    "DIMACS": r"p (sp|edge) \d+ \d",
    "TNTP": r"<(NUMBER OF \w+|END OF METADATA)>",
}


def read_map(source: TableSource, given: str | None, options: MapOptions) -> tuple[Metric, str]:
    """The map, and in words what it was read as."""
    if given in ("orlib", "tsplib") and not source.head:
        raise ValueError(f"a file of the format {given} must be plain text")
    for form in _FORMATS:
        if form.fits(source, given):
            options.allow(form.title, *form.options)
            return form.read(source, options), form.title
    for name, pattern in _UNREADABLE.items():
        if any(re.match(pattern, line, re.IGNORECASE) for line in source.head):
            raise unreadable(f"a graph in the {name} format (read_metric takes a networkx graph)")
    readings = source.readings()
    if source.head:
        readings.append(source.spaced_reading())
    return from_table(readings, given, options)
