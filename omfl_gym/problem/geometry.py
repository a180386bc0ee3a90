"""Points on the globe, and points for a map that has only distances."""

import re

import numpy as np

from omfl_gym.arrays import Floats

EARTH_RADIUS_KM = 6371.0088
_MERCATOR_RADIUS_M = 6_378_137


def on_sphere(points: Floats) -> Floats:
    """Return unit vectors for (longitude, latitude) in degrees."""
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def is_web_mercator(crs: str) -> bool:
    """Tell whether `crs` is Web Mercator, by any of that projection's codes or by its name."""
    return bool(
        re.search(r"\b(3857|3785|900913|102100|102113)\b|(Pseudo|Web).?Mercator", crs, re.I)
    )


def from_web_mercator(points: Floats) -> Floats:
    """Return longitude and latitude for x and y in metres."""
    x, y = points.T / _MERCATOR_RADIUS_M
    radians = np.column_stack([x, np.arctan(np.sinh(y.clip(-20, 20)))])
    return np.asarray(np.degrees(radians))


def arc_km(chords: Floats) -> Floats:
    """Convert chords of the unit sphere to great-circle distances in kilometres."""
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))


def flattened(matrix: Floats) -> Floats:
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
