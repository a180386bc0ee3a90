"""The reader of distance and duration tables from the routing service OSRM."""

from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.maps.options import MapOptions
from omfl_gym.files.maps.symmetry import from_matrix
from omfl_gym.files.values.cells import text
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option, option_name

# Between two points on one street, OSRM may go below 0 by this share of the longest entry.
_ROUNDING = 0.01


def from_osrm(document: dict[str, Any], options: MapOptions) -> Metric:
    """Build a map from the response of OSRM's table service, preferring durations."""
    tables = [key for key in ("durations", "distances") if isinstance(document.get(key), list)]
    key = (
        tables[0]
        if options.length is None
        else checks.choice(option_name("length"), options.length, tables)
    )
    checks.dense_size(n := len(document[key]))
    if not n or not all(isinstance(row, list) and len(row) == n for row in document[key]):
        widths = sorted({len(row) if isinstance(row, list) else 1 for row in document[key]})
        shape = f"{n} rows of {' or '.join(map(str, widths))} entries"
        raise ValueError(
            f"its {key} are not square, but {shape}; ask OSRM for all places against all"
        )
    sources, targets = (_waypoints(document.get(end), n) for end in ("sources", "destinations"))
    if sources and targets and [s[1] for s in sources] != [t[1] for t in targets]:
        raise ValueError("its sources are not its destinations; ask OSRM for all against all")
    waypoints = sources or targets
    names = [name or str(i) for i, (name, _) in enumerate(waypoints)] or list(map(str, range(n)))
    points = checks.floats("location", [point for _, point in waypoints]) if waypoints else None
    metric = from_matrix(_lengths(key, document[key]), names, options.symmetric, points)
    metric.geographic = points is not None
    other = f" For {tables[1]!r}, give {option('length', tables[1])}." if key != tables[-1] else ""
    metric.notes = [f"Length: {key!r}.{other}", *metric.notes]
    return metric


def _waypoints(entries: Any, n: int) -> list[tuple[str, Any]]:
    """Return each waypoint's name and position, or an empty list unless all have a position."""
    if not isinstance(entries, list) or len(entries) != n:
        return []
    if not all(isinstance(point, dict) and "location" in point for point in entries):
        return []
    return [(text(point.get("name")), point["location"]) for point in entries]


def _lengths(key: str, rows: list[list[Any]]) -> Floats:
    """Return the matrix, with infinity where OSRM found no route.

    A slightly negative entry is replaced by the entry for the reverse direction.
    """
    matrix = checks.floats(key, [[0 if cell is None else cell for cell in row] for row in rows])
    is_slight = (matrix < 0) & (matrix >= -max(_ROUNDING * matrix.max(), 1))
    matrix[np.array([[cell is None for cell in row] for row in rows])] = np.inf
    way_back = np.where(np.isfinite(matrix.T), np.maximum(matrix.T, 0), 0)
    matrix = np.where(is_slight, way_back, matrix)
    matrix[np.eye(len(matrix), dtype=bool) & np.isinf(matrix)] = 0
    return matrix
