"""The clustering of many points into a few nodes, by weighted k-means."""

from random import Random

import numpy as np
from scipy.spatial import KDTree

from omfl_gym.arrays import Floats, Ints
from omfl_gym.problem.geometry import arc_km, on_sphere

_MAX_SAMPLE = 50_000  # At most this many points take part in placing the nodes.
_ITERATIONS = 30


def choose_nodes(points: Floats, weights: Ints, count: int, geographic: bool) -> Ints:
    """Return the indices of the `count` points nearest to the centres of weighted k-means.

    `points` are distinct and sorted. Real points are chosen because they keep their names. scipy's
    k-means is not used, since it takes no weights and its random draws may change.
    """
    sample = np.arange(0, len(points), -(-len(points) // _MAX_SAMPLE))
    space = _cartesian(points[sample], geographic)
    mass = weights[sample]
    centres = space[_kmeans_plus_plus(space, mass, [], count)]
    for _ in range(_ITERATIONS):
        cluster = KDTree(centres).query(space)[1]
        total = np.bincount(cluster, mass, len(centres))[:, None]
        sums = np.column_stack([np.bincount(cluster, mass * axis, len(total)) for axis in space.T])
        centres = np.divide(sums, total, out=centres.copy(), where=total > 0)
    nearest = np.unique(KDTree(space).query(centres)[1]).tolist()
    return sample[_kmeans_plus_plus(space, mass, nearest, count)]


def nearest_nodes(points: Floats, nodes: Floats, geographic: bool) -> tuple[Ints, Floats]:
    """Return each point's nearest node, and the distance to that node."""
    space = _cartesian(points, geographic)
    if len(nodes) == 1:  # A k-d tree would take several times as long.
        lengths = np.linalg.norm(space - _cartesian(nodes, geographic), axis=1)
        cluster = np.zeros(len(points), np.int64)
    else:
        lengths, cluster = map(np.asarray, KDTree(_cartesian(nodes, geographic)).query(space))
    return cluster, arc_km(lengths) if geographic else lengths


def _cartesian(points: Floats, geographic: bool) -> Floats:
    """Put geographic points on the sphere, where the date line is not an edge."""
    return on_sphere(points) if geographic else points


def _kmeans_plus_plus(space: Floats, mass: Ints, chosen: list[int], count: int) -> list[int]:
    """Extend `chosen` to `count` points by k-means++ seeding."""
    rng = Random(0)
    chosen = chosen or [int(mass.argmax())]
    squares = KDTree(space[chosen]).query(space)[0] ** 2
    while len(chosen) < count and np.any(squares):
        odds = np.cumsum(mass * squares)
        chosen.append(int(np.searchsorted(odds, rng.random() * odds[-1], side="right")))
        squares = np.minimum(squares, ((space - space[chosen[-1]]) ** 2).sum(axis=1))
    return chosen
