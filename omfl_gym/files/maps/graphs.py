"""The readers of road networks: networkx graphs, and GraphML as OSMnx saves it."""

import math
import re
import warnings
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.columns.weights import note_on_weight
from omfl_gym.files.maps.edges import Lengths, directed_network, shortest_edges, undirected_network
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.places.coordinates import could_be_degrees
from omfl_gym.files.values.cells import slug, text
from omfl_gym.files.values.numbers import to_number
from omfl_gym.problem.geometry import from_web_mercator, is_web_mercator
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option_name

_LENGTHS = ("weight", "length", "distance", "traveltime")
_DEGREE_ATTRIBUTES = (("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))


def parse_graphml(content: str, length: str | None) -> Any:
    """Parse GraphML into a networkx multigraph, after checking the graph's size."""
    import networkx as nx

    if "<!ENTITY" in content:
        raise ValueError("this GraphML defines entities, which could unpack to any size")
    nodes = content.count("<node ")
    checks.network_size(nodes, content.count("<edge "))
    if nodes > checks.MAX_DENSE_NODES:
        content = _with_lengths_only(content, length)
    try:
        with warnings.catch_warnings():
            # The warnings concern ports and missing types, which do not matter here.
            warnings.simplefilter("ignore")
            # The text is already decoded, whatever encoding its XML declaration claims.
            return nx.parse_graphml(re.sub(r"^\s*<\?xml.*?\?>", "", content), force_multigraph=True)
    except (ParseError, nx.NetworkXError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"this is not readable GraphML: {error}") from None


def _with_lengths_only(content: str, length: str | None) -> str:
    """Strip all edge attributes but lengths, since shapes and names cost most time and memory."""
    wanted = {*_LENGTHS, slug(length or "")}
    unwanted = []
    for key in re.findall(r"<key\s[^>]*>", content):
        fields = dict(re.findall(r'([\w.]+)="([^"]*)"', key))
        if fields.get("for") == "edge" and slug(fields.get("attr.name", "")) not in wanted:
            unwanted.append(re.escape(fields.get("id", "")))
    return re.sub(rf'<data key="(?:{"|".join(unwanted)})">[^<]*</data>\s*', "", content)


def from_networkx(graph: Any, options: MapOptions) -> Metric:
    """Build a map from a networkx graph, with any names, positions and demand of its nodes."""
    options.allow("a graph", "place", "length", "weight")
    checks.network_size(len(graph), graph.number_of_edges())
    nodes = [data for _, data in graph.nodes(data=True)]
    ids = [text(str(node)) for node in graph]
    names = ids
    if options.place is not None:
        given = _values(nodes, _require_attribute("place", options.place, nodes))
        names = [text(name) or own for name, own in zip(given, ids, strict=True)]
    number = {node: i for i, node in enumerate(graph)}
    links = list(graph.edges(data=True))
    key = _length_key([data for *_, data in links], options.length)
    lengths, sentinel_notes = shortest_edges(
        names,
        ((number[u], number[v], 1 if key is None else _number(d.get(key))) for u, v, d in links),
    )
    points, geographic, note = _positions(graph, nodes, lengths, options)
    if graph.is_directed():
        metric = directed_network(names, lengths, options.symmetric, points)
    else:
        metric = undirected_network(names, lengths, points)
    metric.geographic = geographic
    length = "1 for each edge" if key is None else f"the edges' {key!r}"
    metric.notes = [f"Length: {length}. {note}", *sentinel_notes, *metric.notes]
    if options.place is None and (
        label := _find_attribute("name", nodes) or _find_attribute("label", nodes)
    ):
        metric._spellings = {"id": ids, label: list(map(text, _values(nodes, label)))}
    if options.weight is not None:
        given = _values(nodes, _require_attribute("weight", options.weight, nodes))
        demand = [0 if value is None else _number(value) for value in given]
        metric.demand = checks.node_weights(options.weight, demand, metric.n)
        metric.notes = [*metric.notes, f"Weight: a node's demand is its {options.weight!r}."]
    elif unused := _find_attribute("demand", nodes) or _find_attribute("population", nodes):
        metric.notes = [*metric.notes, note_on_weight(unused, of_a_map=True)]
    return metric


def _find_attribute(name: str, records: list[dict[str, Any]]) -> str | None:
    """Return the key of the attribute called `name`, in any letter case, or None."""
    keys = dict.fromkeys(key for record in records for key in record if isinstance(key, str))
    return name if name in keys else next((k for k in keys if slug(k) == slug(name)), None)


def _require_attribute(keyword: str, name: str, records: list[dict[str, Any]]) -> str:
    """Return the key of the attribute that a user has named, or raise a ValueError."""
    keys = {str(key) for record in records for key in record}
    return _find_attribute(name, records) or checks.choice(option_name(keyword), name, sorted(keys))


def _values(records: list[dict[str, Any]], key: str) -> list[Any]:
    return [record.get(key) for record in records]


def _number(value: Any) -> Any:
    """Parse numeric text, since OSMnx saves all values as text; leave the rest to the checks."""
    is_number = isinstance(value, str) and not math.isnan(to_number(value))
    return to_number(value) if is_number else value


def _length_key(edges: list[dict[str, Any]], given: str | None) -> str | None:
    """Return the attribute of the edges' lengths, or None if every edge has length 1."""
    if given is not None:
        return None if given == "none" else _require_attribute("length", given, edges)
    return next(filter(None, (_find_attribute(name, edges) for name in _LENGTHS)), None)


def _positions(
    graph: Any, nodes: list[dict[str, Any]], lengths: Lengths, options: MapOptions
) -> tuple[Floats | None, bool, str]:
    """Return the nodes' positions, whether the positions are degrees, and a note."""
    pairs: list[tuple[str | None, str | None]] = [
        (_find_attribute(x_key, nodes), _find_attribute(y_key, nodes))
        for x_key, y_key in (*_DEGREE_ATTRIBUTES, ("x", "y"))
    ]
    if options.lat is not None or options.lon is not None:
        lon = _require_attribute("lon", options.lon or "lon", nodes)
        pairs = [(lon, _require_attribute("lat", options.lat or "lat", nodes))]
    elif all(np.shape(data.get("pos", ())) == (2,) for data in nodes):
        return checks.floats("pos", _values(nodes, "pos")), False, "Positions: 'pos'."
    for x_key, y_key in pairs:
        if x_key is None or y_key is None:
            continue
        cells = [[to_number(text(data.get(key))) for key in (x_key, y_key)] for data in nodes]
        if np.isnan(points := np.array(cells)).any():
            continue
        if slug(x_key) == "x" and is_web_mercator(str(graph.graph.get("crs", ""))):
            note = f"Positions: {x_key!r} and {y_key!r}, turned from Web Mercator into degrees."
            return from_web_mercator(points), True, note
        in_range = bool((np.abs(points) <= [360, 90]).all())
        is_xy = slug(x_key) == "x" and options.lon is None
        geographic = in_range and (not is_xy or _are_degrees(graph, points, lengths))
        unit = "degrees" if geographic else "x and y"
        return points, geographic, f"Positions: {x_key!r} and {y_key!r}, as {unit}."
    return None, False, "It has no positions."


def _are_degrees(graph: Any, points: Floats, lengths: Lengths) -> bool:
    """Return whether x and y are degrees: by the CRS, or else by edges too long for a plane."""
    if crs := str(graph.graph.get("crs", "")):
        return bool(re.search(r"4326|4269|4258|longlat|CRS:?84", crs, re.IGNORECASE))
    straight = sum(math.dist(points[u], points[v]) for u, v in lengths)
    return could_be_degrees(points) and sum(lengths.values()) > 20 * straight
