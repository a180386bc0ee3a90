"""Finite metric spaces."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats, Ints, read_only
from omfl_gym.problem.distances import checked_matrix, close_triangles
from omfl_gym.problem.geometry import arc_km, flattened, on_sphere

M = TypeVar("M", bound="Metric")


class Metric:
    """A map of n nodes, from an n by n matrix of distances.

    A matrix that breaks the triangle inequality is closed under shortest paths, with a warning.

    Args:
        distances: an n by n symmetric array, with 0 on its diagonal and nothing negative.
        names: a name for each node.
        coordinates: (n, 2) positions, for pictures and for laying a log on the map.

    Attributes:
        n: the number of nodes.
        names: a name for each node; by default its number.
        coordinates: (n, 2) x and y, or longitude and latitude if `geographic`; or None.
        geographic: whether the coordinates are degrees on the globe.
        is_uniform: whether all distances between different nodes are 1.
        demand: each node's weight, if `read_metric` was given a column for it; otherwise None.
        notes: how `read_metric` read the file, a sentence to a line.
    """

    demand: Floats | None = None
    notes: Sequence[str] = ()
    _spellings: dict[str, list[str]] | None = None  # the nodes' names in each column of the file
    _population: Floats | None = None  # where demand is likelier to grow
    _medians: int | None = None  # the k that the map's file asks for

    def __init__(
        self, distances: Any, names: Sequence[str] | None = None, coordinates: Any = None
    ) -> None:
        matrix = checked_matrix(distances)
        self._describe(len(matrix), matrix, names, coordinates)
        close_triangles(matrix, self.names)

    @classmethod
    def uniform(cls, n: int, names: Sequence[str] | None = None) -> Self:
        """Make a uniform space, in which all nodes are 1 apart. It stores no matrix.

        Args:
            n: the number of nodes.
            names: a name for each.

        Returns:
            The map.
        """
        metric = cls.__new__(cls)
        n = checks.whole("n", n, 1, checks.MAX_UNIFORM_NODES)
        metric._describe(n, np.empty((0, 0)), names, None)
        return metric

    @classmethod
    def from_points(
        cls, points: Any, names: Sequence[str] | None = None, geographic: bool = False
    ) -> Self:
        """Make a map whose distances are straight lines, or great circles in kilometres.

        Args:
            points: (n, 2) x and y, or longitude and latitude.
            names: a name for each node.
            geographic: whether the points are degrees on the globe.

        Returns:
            The map.
        """
        points = checks.floats("points", points)
        if points.ndim != 2 or points.shape[1] != 2 or not len(points):
            raise ValueError(f"points must have the shape (n, 2), not {points.shape}")
        checks.dense_size(len(points))
        if geographic and np.abs(points[:, 1]).max() > 90:
            raise ValueError("points holds a latitude beyond 90; the order is longitude, latitude")
        space = on_sphere(points) if geographic else points
        squares = np.zeros((len(points), len(points)))
        for axis in space.T:
            squares += np.subtract.outer(axis, axis) ** 2
        chords = np.sqrt(squares, out=squares)
        metric = cls._trusted(arc_km(chords) if geographic else chords, names, points)
        metric.geographic = geographic
        metric._is_straight = True
        return metric

    @classmethod
    def _trusted(
        cls, matrix: Floats, names: Sequence[str] | None = None, coordinates: Any = None
    ) -> Self:
        """Make a map without the n^3 check, from distances that are a metric by construction."""
        metric = cls.__new__(cls)
        metric._describe(len(matrix), np.ascontiguousarray(matrix), names, coordinates)
        return metric

    def _describe(
        self, n: int, matrix: Floats, names: Sequence[str] | None, coordinates: Any
    ) -> None:
        self.n = n
        self.is_uniform = not matrix.size or np.count_nonzero(matrix == 1) == n * (n - 1)
        self._matrix = np.empty((0, 0)) if self.is_uniform else matrix
        self.names = [str(name) for name in (range(n) if names is None else names)]
        if len(self.names) != n:
            raise ValueError(f"names has {len(self.names)} entries for {n} nodes")
        self.geographic = False
        self.coordinates = (
            None if coordinates is None else checks.floats("coordinates", coordinates)
        )
        if self.coordinates is not None and self.coordinates.shape != (n, 2):
            raise ValueError(f"coordinates must have the shape ({n}, 2)")

    def _part(self, nodes: Ints) -> "Metric":
        """Return a map of these nodes alone, at their distances on the whole map."""
        checks.dense_size(len(nodes))
        return self._described_part(Metric._trusted(self._distances_between(nodes, nodes)), nodes)

    def _distances_between(self, sources: Ints, targets: Ints) -> Floats:
        if self.is_uniform:
            return np.not_equal.outer(sources, targets).astype(np.float64)
        return self._matrix[np.ix_(sources, targets)]

    def _described_part(self, part: M, nodes: Ints) -> M:
        """Give `part` all that is known of these nodes but their distances, and return it."""
        part.names = [self.names[node] for node in nodes]
        part.coordinates = None if self.coordinates is None else self.coordinates[nodes]
        part.demand = None if self.demand is None else self.demand[nodes]
        part.geographic = self.geographic
        part.notes = self.notes
        part._medians = self._medians
        part._spellings = {
            title: [labels[node] for node in nodes]
            for title, labels in (self._spellings or {}).items()
        }
        return part

    def _as_record(self) -> dict[str, Any]:
        """Return the arguments of `_from_record`, without distances that follow from the points."""
        record: dict[str, Any] = {"names": self.names, "coordinates": self.coordinates}
        record |= {"geographic": self.geographic, "population": self._population}
        if self.coordinates is not None:
            straight = Metric.from_points(self.coordinates, geographic=self.geographic)
            if np.array_equal(straight._matrix, self._matrix):
                return record | {"distances": "straight"}
        return record | {"distances": "uniform" if self.is_uniform else self._matrix}

    @classmethod
    def _from_record(
        cls, distances: Any, names: list[str], coordinates: Any, geographic: bool, population: Any
    ) -> Self:
        if distances == "straight":
            metric = cls.from_points(coordinates, names, geographic)
        elif distances == "uniform":
            metric = cls.uniform(len(names))
            metric._describe(metric.n, metric._matrix, names, coordinates)
        else:
            metric = cls(distances, names, coordinates)
        metric.geographic = bool(geographic)
        if population is not None:
            metric._population = checks.node_weights("population", population, metric.n)
        return metric

    @property
    def distances(self) -> Floats:
        """The n by n matrix, read-only. A uniform space builds it on demand."""
        checks.dense_size(self.n)
        return read_only(1 - np.eye(self.n) if self.is_uniform else self._matrix)

    @cached_property
    def mean_distance(self) -> float:
        """The mean distance between different nodes; 1 where there is none to take."""
        total = float(self._matrix.sum())
        return total / (self.n * (self.n - 1)) if total > 0 else 1.0

    @cached_property
    def _is_straight(self) -> bool:
        """Whether the distances are straight lines, or great circles, between the coordinates."""
        if self.coordinates is None or self.n > checks.MAX_DENSE_NODES:
            return False
        straight = Metric.from_points(self.coordinates, geographic=self.geographic)
        return np.allclose(straight.distances, self.distances)

    @cached_property
    def _positions(self) -> Floats:
        """(n, 2) positions to draw, made up where the map has no coordinates."""
        if self.coordinates is None:
            row = np.column_stack([np.arange(self.n, dtype=float), np.zeros(self.n)])
            return row if self.is_uniform else flattened(self._matrix)
        points = self.coordinates.copy()
        if self.geographic:  # Cut the globe at its widest gap, which may not be the date line.
            around = np.sort(points[:, 0] % 360)
            west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
            points[:, 0] = (points[:, 0] % 360 - west) % 360
        return points

    @cached_property
    def _layout(self) -> Floats:
        """The positions, stretched to fill the unit square."""
        points = self._positions
        low = points.min(axis=0)
        span = np.ptp(points, axis=0)
        return np.asarray(np.divide(points - low, span, np.full((self.n, 2), 0.5), where=span > 0))

    def __repr__(self) -> str:
        return f"<Metric of {self.n} nodes>"


# These serve both packages. As methods they would become part of the public class.


def distances_between(metric: Metric, sources: Ints, targets: Ints) -> Floats:
    """Return the distance from each source to each target, also in a large uniform space."""
    return metric._distances_between(sources, targets)


def stored_distances(metric: Metric) -> Floats:
    """Return the matrix of distances. That of a uniform space is empty."""
    return metric._matrix


def population(metric: Metric) -> Floats | None:
    """Return the weights of the nodes where demand is likelier to grow, if the map has any."""
    return metric._population


def is_straight(metric: Metric) -> bool:
    """Tell whether the distances are straight lines, or great circles, between the coordinates."""
    return metric._is_straight


def centred_layout(metric: Metric) -> Floats:
    """Return the positions, stretched to lie between -1 and 1."""
    return np.ascontiguousarray(2 * metric._layout - 1)
