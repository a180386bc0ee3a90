"""The conversion of a log's places, in time order, into a map and node numbers."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.places.grouping import choose_nodes, nearest_nodes
from omfl_gym.files.values.cells import Column
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.wording import option


class Nodes(NamedTuple):
    """A map, and a log's requests on that map.

    Attributes:
        metric: the map.
        requests: the node of each request.
        moved: the distance from each request to its node.
        kept: each node's number on the whole map, if the map is only a part of one.
    """

    metric: Metric
    requests: Ints
    moved: Floats
    kept: Ints | None = None


class NoPositionsError(ValueError):
    """The error for a log that is to be grouped, and has only names."""


def by_first_request(requests: Ints) -> tuple[Ints, Ints]:
    """Return the distinct values in order of appearance, and the requests renumbered to match."""
    values, first, inverse = np.unique(requests, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return values[order], np.argsort(order)[inverse]


def from_names(names: list[str], requests: Ints, count: int | None) -> Nodes:
    """Build a uniform metric with one node for each requested name."""
    used, requests = by_first_request(requests)
    if count is not None and count < len(used):
        raise NoPositionsError(
            f"its {len(used):,} places have no positions to group by; drop {option('nodes')}"
        )
    return Nodes(Metric.uniform(len(used), [names[place] for place in used]), requests, np.zeros(1))


def on_map(metric: Metric, points: Floats, count: int | None) -> Nodes:
    """Snap each point to the map's nearest node.

    With `count`, only that many nodes are kept, with their distances on the whole map.
    """
    assert metric.coordinates is not None
    requests, moved = nearest_nodes(points, metric.coordinates, metric.geographic)
    if count is None or count >= metric.n:
        return Nodes(metric, requests, moved)
    kept, counts = np.unique(requests, return_counts=True)
    if count < len(kept):
        chosen = choose_nodes(metric.coordinates[kept], counts, count, metric.geographic)
        kept = np.sort(kept[chosen])
    return on_map(metric._part(kept), points, None)._replace(kept=kept)


def busiest_of(network: Network, requests: Ints, count: int) -> Nodes:
    """Keep the busiest nodes of a network without positions.

    A request at any other node goes to the nearest kept node, by shortest path.
    """
    used, counts = np.unique(requests, return_counts=True)
    kept = np.sort(used[np.argsort(-counts, kind="stable")[:count]])
    return on_part(network, requests, kept)


def on_part(whole: Metric, requests: Ints, kept: Ints) -> Nodes:
    """Keep these nodes of a map, in their order, and put each request on the nearest of them."""
    if whole.coordinates is not None:
        return on_map(whole._part(kept), whole.coordinates[requests], None)._replace(kept=kept)
    assert isinstance(whole, Network)
    nearest, lengths = whole._nearest_of(kept)
    order = np.argsort(kept)
    nodes = order[np.searchsorted(kept, nearest[requests], sorter=order)]
    return Nodes(whole._part(kept), nodes, lengths[requests], kept)


def from_points(
    points: Floats, geographic: bool, count: int | None, label: Column | None, rows: Ints
) -> Nodes:
    """Build a map from the distinct points, clustered into `count` nodes if there are more.

    A node is named by the `label` of the first of `rows` at the node's position.
    """
    packed, first, place_of, counts = np.unique(
        points @ [1, 1j], return_index=True, return_inverse=True, return_counts=True
    )
    places = np.column_stack([packed.real, packed.imag])
    if min(count or len(places), len(places)) > checks.MAX_DENSE_NODES:
        raise ValueError(
            f"it has {len(places):,} distinct places, and a map has at most "
            f"{checks.MAX_DENSE_NODES:,} nodes; group them into fewer with {option('nodes')}"
        )
    chosen = np.arange(len(places))
    node_of = place_of
    moved = np.zeros(len(places))
    if count is not None and count < len(places):
        chosen = choose_nodes(places, counts, count, geographic)
        cluster, moved = nearest_nodes(places, places[chosen], geographic)
        node_of = cluster[place_of]
    used, requests = by_first_request(node_of)
    names = []
    for place in chosen[used]:
        name = "" if label is None else label.value(rows[first[place]])
        names.append(name or position_name(places[place], geographic))
    sites = places[chosen[used]]
    metric = Metric.from_points(sites, _told_apart(names, sites, geographic), geographic)
    return Nodes(metric, requests, moved[place_of])


def _told_apart(names: list[str], points: Floats, geographic: bool) -> list[str]:
    """Add the position to each name that several nodes share, or failing that the node's number."""
    counts = Counter(names)
    positions = [position_name(point, geographic) for point in points]
    longer = [
        f"{name} ({position})" if counts[name] > 1 and name != position else name
        for name, position in zip(names, positions, strict=True)
    ]
    counts = Counter(longer)
    return [f"{name} #{node}" if counts[name] > 1 else name for node, name in enumerate(longer)]


def position_name(point: Floats, geographic: bool) -> str:
    x, y = point
    if geographic:
        return f"{y:.4f}, {x:.4f}"
    return ", ".join(f"{value:.0f}" if abs(value) >= 1e5 else f"{value:g}" for value in point)
