"""The named maps. Generated maps draw from `random.Random`, whose stream no upgrade changes."""

import csv
import math
from collections.abc import Callable
from importlib.resources import files
from random import Random

import numpy as np

from omfl_gym import checks
from omfl_gym.problem.metric import Metric


def _plane(n: int, rng: Random) -> Metric:
    return Metric.from_points([(rng.random(), rng.random()) for _ in range(n)])


def _line(n: int, rng: Random) -> Metric:
    return Metric.from_points(sorted((rng.random(), 0.0) for _ in range(n)))


def _grid(n: int, rng: Random) -> Metric:
    """Return street distances on a square grid, filled row by row."""
    y, x = np.divmod(np.arange(n, dtype=float), math.isqrt(n - 1) + 1)
    streets = np.abs(np.subtract.outer(x, x)) + np.abs(np.subtract.outer(y, y))
    return Metric._trusted(streets, coordinates=np.column_stack([x, y]))


def _clusters(n: int, rng: Random) -> Metric:
    """Return about sqrt(n) tight clusters in the unit square."""
    centres = [(rng.random(), rng.random()) for _ in range(max(1, round(math.sqrt(n))))]

    def near(centre: float) -> float:
        return centre + 0.1 * (rng.random() - rng.random())

    return Metric.from_points([[near(c) for c in centres[v % len(centres)]] for v in range(n)])


def _tree(n: int, rng: Random) -> Metric:
    """Return path lengths in a tree in which each node hangs from a random earlier one."""
    matrix = np.zeros((n, n))
    for node in range(1, n):
        parent = int(rng.random() * node)
        matrix[node, :node] = matrix[:node, node] = matrix[parent, :node] + 0.5 + rng.random()
    return Metric._trusted(matrix)


_GENERATED: dict[str, Callable[[int, Random], Metric]] = {
    "plane": _plane,
    "line": _line,
    "grid": _grid,
    "clusters": _clusters,
    "tree": _tree,
}
RANDOM_MAPS = ("plane", "line", "clusters", "tree")  # the maps that differ from seed to seed
US_CITIES = "us-cities"
MAP_NAMES = ("uniform", *_GENERATED, US_CITIES)
BUNDLED = files("omfl_gym") / "data"


def us_cities(n: int | None) -> Metric:
    """Return the map of the n largest cities, or all, with great-circle distances in kilometres."""
    rows = list(csv.DictReader((BUNDLED / "us-cities.csv").read_text("utf-8").splitlines()))
    if n is not None:
        rows = rows[: checks.whole(f"n, for {US_CITIES},", n, 1, len(rows))]
    points = [(float(row["longitude"]), float(row["latitude"])) for row in rows]
    metric = Metric.from_points(points, [row["name"] for row in rows], geographic=True)
    metric._population = np.array([float(row["population"]) for row in rows])
    return metric


def make_map(name: str, n: int, seed: int) -> Metric:
    """Return the named map. A generated map has a mean distance of 1 between different nodes."""
    if checks.choice("metric", name, MAP_NAMES) == "uniform":
        return Metric.uniform(n)
    if name == US_CITIES:
        return us_cities(n)
    checks.dense_size(n)
    raw = _GENERATED[name](n, Random(seed))
    coordinates = None if raw.coordinates is None else raw.coordinates / raw.mean_distance
    return Metric._trusted(raw.distances / raw.mean_distance, coordinates=coordinates)
