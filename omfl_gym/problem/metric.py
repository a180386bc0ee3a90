"""Finite metric spaces."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.compiled import hot
from omfl_gym.problem.threshold import TOLERANCE

EARTH_RADIUS_KM = 6371.0088


class Metric:
    """A map of n nodes, from an n by n matrix of distances.

    A matrix that breaks the triangle inequality is closed under shortest paths, with a warning.

    Attributes:
        n: the number of nodes.
        names: a name for each node; by default its number.
        coordinates: (n, 2) x and y, or longitude and latitude if `geographic`; or None.
        is_uniform: whether all distances between different nodes are 1.
    """

    _population: Floats | None = None  # where demand is likelier to grow
    _medians: int | None = None  # the k that the map's file asks for

    def __init__(
        self, distances: Any, names: Sequence[str] | None = None, coordinates: Any = None
    ) -> None:
        matrix = _checked(distances)
        self._describe(len(matrix), matrix, names, coordinates)
        _close_triangles(matrix, self.names)

    @classmethod
    def uniform(cls, n: int, names: Sequence[str] | None = None) -> Self:
        """n nodes, all at distance 1 from each other. It stores no matrix."""
        metric = cls.__new__(cls)
        n = checks.whole("n", n, 1, checks.MAX_UNIFORM_NODES)
        metric._describe(n, np.empty((0, 0)), names, None)
        return metric

    @classmethod
    def from_points(
        cls, points: Any, names: Sequence[str] | None = None, geographic: bool = False
    ) -> Self:
        """Straight lines between (x, y), or great-circle km between (longitude, latitude)."""
        points = checks.floats("points", points)
        if points.ndim != 2 or points.shape[1] != 2 or not len(points):
            raise ValueError(f"points must have the shape (n, 2), not {points.shape}")
        check_dense_size(len(points))
        if geographic and np.abs(points[:, 1]).max() > 90:
            raise ValueError("points holds a latitude beyond 90; the order is longitude, latitude")
        space = on_sphere(points) if geographic else points
        squares = np.zeros((len(points), len(points)))
        for axis in space.T:
            squares += np.subtract.outer(axis, axis) ** 2
        chords = np.sqrt(squares, out=squares)
        metric = cls._trusted(arc_km(chords) if geographic else chords, names, points)
        metric.geographic = geographic
        return metric

    @classmethod
    def _trusted(
        cls, matrix: Floats, names: Sequence[str] | None = None, coordinates: Any = None
    ) -> Self:
        """For distances that are a metric by construction: skips the n^3 check."""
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

    @property
    def distances(self) -> Floats:
        """The n by n matrix, read-only. A uniform space builds it on demand."""
        check_dense_size(self.n)
        matrix = 1 - np.eye(self.n) if self.is_uniform else self._matrix.view()
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def mean_distance(self) -> float:
        """The mean distance between different nodes; 1 where there is none to take."""
        total = float(self._matrix.sum())
        return total / (self.n * (self.n - 1)) if total > 0 else 1.0

    @cached_property
    def _positions(self) -> Floats:
        """(n, 2) positions to draw, made up where the map has no coordinates."""
        if self.coordinates is None:
            row = np.column_stack([np.arange(self.n, dtype=float), np.zeros(self.n)])
            return row if self.is_uniform else _flattened(self._matrix)
        points = self.coordinates.copy()
        if self.geographic:  # cut the globe at its widest gap, which may not be the date line
            around = np.sort(points[:, 0] % 360)
            west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
            points[:, 0] = (points[:, 0] % 360 - west) % 360
        return points

    @cached_property
    def _layout(self) -> Floats:
        """The positions, stretched to fill the unit square."""
        points = self._positions
        low, span = points.min(axis=0), np.ptp(points, axis=0)
        return np.asarray(np.divide(points - low, span, np.full((self.n, 2), 0.5), where=span > 0))

    def __repr__(self) -> str:
        return f"<Metric of {self.n} nodes>"


def check_dense_size(n: int) -> None:
    if n > checks.MAX_DENSE_NODES:
        raise ValueError(
            f"n is {n:,}, but a map with a distance matrix has at most "
            f"{checks.MAX_DENSE_NODES:,} nodes"
        )


def on_sphere(points: Floats) -> Floats:
    """Unit vectors for (longitude, latitude) in degrees."""
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def arc_km(chords: Floats) -> Floats:
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))


def _flattened(matrix: Floats) -> Floats:
    """Position nodes by their distances from the ends of two long axes (FastMap)."""
    axes: list[Floats] = []

    def squares_from(node: int) -> Floats:
        explained = sum((axis - axis[node]) ** 2 for axis in axes)
        return np.asarray(np.maximum(matrix[node] ** 2 - explained, 0))

    for _ in range(2):
        near = squares_from(int(squares_from(0).argmax()))
        far = squares_from(int(near.argmax()))
        length = np.sqrt(near.max())
        flat = length <= 1e-6 * matrix[0].max()
        axes.append(np.zeros(len(matrix)) if flat else (near - far) / (2 * length))
    return np.column_stack(axes)


def _checked(distances: Any) -> Floats:
    if hasattr(distances, "__len__") and getattr(distances, "ndim", None) != 0:
        check_dense_size(len(distances))
    matrix = checks.floats("metric distances", distances)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"metric distances must be a square matrix, not of shape {matrix.shape}")
    if matrix.min() < 0:
        u, v = np.argwhere(matrix < 0)[0]
        raise ValueError(f"metric distances[{u}, {v}] is negative: {matrix[u, v]:g}")
    if matrix.diagonal().any():
        v = matrix.diagonal().argmax()
        raise ValueError(f"metric distances[{v}, {v}] is {matrix[v, v]:g}; the diagonal must be 0")
    if (uneven := matrix * (1 + TOLERANCE) < matrix.T).any():
        u, v = np.argwhere(uneven)[0]
        raise ValueError(
            f"metric distances are asymmetric: [{u}, {v}] is {matrix[u, v]:.12g} "
            f"but [{v}, {u}] is {matrix[v, u]:.12g}"
        )
    return np.ascontiguousarray(np.minimum(matrix, matrix.T))


def _close_triangles(matrix: Floats, names: Sequence[str]) -> None:
    u, v = _worst_pair(matrix)
    if u == v:
        return
    via = int((matrix[u] + matrix[v]).argmin())
    warnings.warn(
        f"metric breaks the triangle inequality, worst from {names[u]} via {names[via]} to "
        f"{names[v]}: {matrix[u, via]:g} + {matrix[via, v]:g} < {matrix[u, v]:g}; "
        "using shortest paths instead",
        stacklevel=3,
    )
    _shorten(matrix)


@hot
def _worst_pair(matrix: Floats) -> tuple[int, int]:
    """The pair whose distance a detour beats by most, or (0, 0)."""
    n, worst, pair = len(matrix), 0.0, (0, 0)
    for u in range(n):
        for v in range(u + 1, n):
            detour = matrix[u, v]
            for via in range(n):
                detour = min(detour, matrix[u, via] + matrix[v, via])
            if matrix[u, v] - detour > max(worst, TOLERANCE * matrix[u, v]):
                worst, pair = matrix[u, v] - detour, (u, v)
    return pair


@hot
def _shorten(matrix: Floats) -> None:
    """Floyd-Warshall in place. scipy's would read a distance of 0 as a missing edge."""
    for via in range(len(matrix)):
        for u in range(len(matrix)):
            first_leg = matrix[u, via]
            for v in range(len(matrix)):
                matrix[u, v] = min(matrix[u, v], first_leg + matrix[via, v])
