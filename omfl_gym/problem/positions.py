"""Where a log's requests really are, and how far that is from the nodes of the log's map.

The map moves each request onto a node, which is good enough for choosing moves. A distance that a
planner is shown must be measured from here instead.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.problem.geometry import arc_km, on_sphere
from omfl_gym.problem.metric import Metric

_CELLS_AT_ONCE = 2_000_000


class Positions(ABC):
    """Each request's own place.

    Attributes:
        metric: the log's map.
        places: one value for each request, which is equal for requests at the same place.
    """

    metric: Metric
    places: Array

    @abstractmethod
    def _distances(self, places: Array, nodes: Ints) -> Floats:
        """Return what `distances` does, for a few places."""

    def distances(self, places: Array, nodes: Ints, dtype: Any = np.float64) -> Floats:
        """Return the distance from each of some `places` to each of these nodes of the map."""
        table = np.empty((len(places), len(nodes)), dtype)
        for rows in _chunks(len(places), len(nodes)):
            table[rows] = self._distances(places[rows], nodes)
        return table

    def nearest(self, places: Array, facilities: Ints) -> Floats:
        """Return the distance from each of some `places` to its nearest facility."""
        lengths = np.empty(len(places))
        for rows in _chunks(len(places), len(facilities)):
            lengths[rows] = self._distances(places[rows], facilities).min(axis=1)
        return lengths


def _chunks(rows: int, columns: int) -> list[slice]:
    step = max(_CELLS_AT_ONCE // columns, 1)
    return [slice(first, first + step) for first in range(0, rows, step)]


class StraightLines(Positions):
    """Requests at `points`. A place is the complex number x + iy, which NumPy sorts quickly."""

    def __init__(self, metric: Metric, points: Floats) -> None:
        self.metric = metric
        self.places = points[:, 0] + 1j * points[:, 1]

    @property
    def points(self) -> Floats:
        return np.column_stack([self.places.real, self.places.imag])

    def _distances(self, places: Array, nodes: Ints) -> Floats:
        from scipy.spatial.distance import cdist  # It is slow to import, and only logs need it.

        assert self.metric.coordinates is not None
        points = np.column_stack([places.real, places.imag])
        sites = self.metric.coordinates[nodes]
        if self.metric.geographic:
            return arc_km(cdist(on_sphere(points), on_sphere(sites)))
        return np.asarray(cdist(points, sites))


class OnMap(Positions):
    """Requests at nodes of the `whole` map that the user gave, of which `metric` has the `kept`."""

    def __init__(self, metric: Metric, nodes: Ints, whole: Metric, kept: Ints) -> None:
        self.metric = metric
        self.whole = whole
        self.kept = kept
        self.used, self.places = np.unique(nodes, return_inverse=True)
        self._columns: dict[int, Floats] = {}  # A network's shortest paths are slow to find.

    def _distances(self, places: Array, nodes: Ints) -> Floats:
        if missing := sorted(set(nodes.tolist()) - self._columns.keys()):
            found = self.whole._distances_between(self.kept[missing], self.used)
            self._columns.update(zip(missing, found, strict=True))
        return np.column_stack([self._columns[node][places] for node in nodes.tolist()])
