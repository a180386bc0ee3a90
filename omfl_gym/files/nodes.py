"""From a log's places, in time order, to a map and node numbers.

`from_names` and `from_points` return the map, the requests, and how far grouping moved one on
average.
"""

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats, Ints
from omfl_gym.files.grouping import choose_nodes, nearest_nodes
from omfl_gym.files.places import name_key
from omfl_gym.files.table import Column
from omfl_gym.problem.metric import Metric


def _by_first_request(requests: Ints) -> tuple[Ints, Ints]:
    """The distinct values in order of appearance, and the requests renumbered to match."""
    values, first, inverse = np.unique(requests, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return values[order], np.argsort(order)[inverse]


def from_names(
    names: list[str], requests: Ints, nodes: int | None, metric: Metric | None
) -> tuple[Metric, Ints, float]:
    if metric is not None:
        return metric, requests, 0.0
    used, requests = _by_first_request(requests)
    if nodes is not None and nodes < len(used):
        raise ValueError(f"its {len(used):,} places have no positions to group by; drop --nodes")
    return Metric.uniform(len(used), [names[place] for place in used]), requests, 0.0


def look_up(names: list[str], codes: Ints, metric: Metric) -> Ints:
    on_map: dict[str, list[int]] = {}
    for node, name in enumerate(metric.names):
        on_map.setdefault(name_key(name), []).append(node)
    found = [on_map.get(name_key(name), [-1]) for name in names]
    for name, matches in zip(names, found, strict=True):
        if len(matches) > 1:
            raise ValueError(f"the map has {len(matches)} nodes called {name!r}; rename them")
    return np.array([*(matches[0] for matches in found), -1], np.int64)[codes]


def from_points(
    points: Floats,
    geographic: bool,
    nodes: int | None,
    metric: Metric | None,
    label: Column | None,
    rows: Ints,
) -> tuple[Metric, Ints, float]:
    if metric is not None:
        if metric.coordinates is None or metric.geographic != geographic:
            raise ValueError("the map has no positions of this kind; name a column with --place")
        requests, moved = nearest_nodes(points, metric.coordinates, geographic)
        return metric, requests, float(moved.mean())
    packed, first, place_of, counts = np.unique(points @ [1, 1j], True, True, True)
    places = np.column_stack([packed.real, packed.imag])
    if min(nodes or len(places), len(places)) > checks.MAX_DENSE_NODES:
        raise ValueError(
            f"it has {len(places):,} distinct places, and a map has at most "
            f"{checks.MAX_DENSE_NODES:,} nodes; group them into fewer with --nodes"
        )
    chosen, node_of, moved = np.arange(len(places)), place_of, np.zeros(len(places))
    if nodes is not None and nodes < len(places):
        chosen = choose_nodes(places, counts, nodes, geographic)
        owner, moved = nearest_nodes(places, places[chosen], geographic)
        node_of = owner[place_of]
    used, requests = _by_first_request(node_of)
    names = []
    for place in chosen[used]:
        across, up = places[place]
        position = f"{up:.4f}, {across:.4f}" if geographic else f"{across:g}, {up:g}"
        names.append((label and label.value(rows[first[place]])) or position)
    metric = Metric.from_points(places[chosen[used]], names, geographic)
    return metric, requests, float(moved[place_of].mean())
