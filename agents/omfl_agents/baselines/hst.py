"""A random embedding of a metric in a tree, after Fakcharoenphol, Rao and Talwar."""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.problem.metric import Metric


class Tree(NamedTuple):
    """Clusters in breadth-first order, the root first, so that each one's children are adjacent.

    Two nodes are as far apart as the diameter of the least cluster that holds both. That is never
    less than their true distance, and tighter than the power of two which the proof would use.
    """

    parent: Ints  # the root is its own
    first_child: Ints  # the children of c are first_child[c] up to first_child[c + 1]
    diameter: Floats
    node: Ints  # of a leaf; -1 for the other clusters
    leaf: Ints  # (n,) of each node


def embed(metric: Metric, rng: np.random.Generator) -> Tree:
    """Split each cluster into balls of half the radius, around centres in one random order."""
    order = rng.permutation(metric.n)
    scale = 2 ** rng.random()
    distances = np.empty((0, 0)) if metric.is_uniform else metric.distances
    clusters = [(np.arange(metric.n), scale * distances.max(initial=0) / 2)]
    parent = [0]
    first_child = []
    diameters = []
    for index, (members, radius) in enumerate(clusters):  # it grows as it is walked
        first_child.append(len(clusters))
        if len(members) == 1:
            diameters.append(0.0)
            continue
        diameters.append(1.0 if metric.is_uniform else distances[np.ix_(members, members)].max())
        centre = members  # where distances tell no nodes apart, each becomes a leaf
        while diameters[-1] > 0 and not metric.is_uniform:
            radius /= 2
            centre = (distances[np.ix_(members, order)] <= radius).argmax(axis=1)
            if np.ptp(centre):
                break
        by_centre = np.argsort(centre, kind="stable")
        parts = np.split(members[by_centre], np.flatnonzero(np.diff(centre[by_centre])) + 1)
        clusters += [(part, radius) for part in sorted(parts, key=lambda part: part[0])]
        parent += [index] * len(parts)
    node = np.array([members[0] if len(members) == 1 else -1 for members, _ in clusters])
    leaf = np.argsort(node)[-metric.n :].copy()
    return Tree(
        np.array(parent), np.array([*first_child, len(node)]), np.array(diameters), node, leaf
    )


def tree_distances(tree: Tree) -> Floats:
    """Returns the n by n distances. The later of two clusters is no ancestor, so it climbs."""
    one, other = np.meshgrid(tree.leaf, tree.leaf)
    while (one != other).any():
        later = np.maximum(one, other)
        one, other = np.minimum(one, other), np.where(one != other, tree.parent[later], later)
    return np.asarray(tree.diameter[one])


def mean_stretch(metric: Metric, tree: Tree) -> float:
    """Averages the stretch over the pairs at a positive distance."""
    apart = metric.distances > 0
    return float((tree_distances(tree)[apart] / metric.distances[apart]).mean())
