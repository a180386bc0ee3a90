"""Checks that a user's matrix is a metric, and mends the triangle inequality."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.compiled import hot
from omfl_gym.problem.threshold import TOLERANCE


def checked_matrix(distances: Any) -> Floats:
    if hasattr(distances, "__len__") and getattr(distances, "ndim", None) != 0:
        checks.dense_size(len(distances))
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


def close_triangles(matrix: Floats, names: Sequence[str]) -> None:
    """Replace distances by shortest paths, with a warning, if the triangle inequality fails."""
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
    _floyd_warshall(matrix)


@hot
def _worst_pair(matrix: Floats) -> tuple[int, int]:
    """Return the pair whose distance a detour beats by most, or (0, 0)."""
    n = len(matrix)
    worst = 0.0
    pair = (0, 0)
    for u in range(n):
        for v in range(u + 1, n):
            detour = matrix[u, v]
            for via in range(n):
                detour = min(detour, matrix[u, via] + matrix[v, via])
            if matrix[u, v] - detour > max(worst, TOLERANCE * matrix[u, v]):
                worst = matrix[u, v] - detour
                pair = (u, v)
    return pair


@hot
def _floyd_warshall(matrix: Floats) -> None:
    """Run Floyd-Warshall in place. scipy's version would read a distance of 0 as a missing edge."""
    for via in range(len(matrix)):
        for u in range(len(matrix)):
            first_leg = matrix[u, via]
            for v in range(len(matrix)):
                matrix[u, v] = min(matrix[u, v], first_leg + matrix[via, v])
