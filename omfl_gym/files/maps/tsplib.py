"""The reader of TSPLIB instances, with distances rounded as TSPLIB specifies."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.maps.instances import with_demand
from omfl_gym.files.maps.symmetry import from_matrix
from omfl_gym.problem.metric import Metric

# All other types of instance give their distances in the same way.
_WITHOUT_DISTANCES = {"TOUR": "a tour", "SOP": "an order of visits"}
_SECTIONS = [f"{name}_SECTION" for name in ("NODE_COORD", "EDGE_WEIGHT", "DISPLAY_DATA", "DEMAND")]
_KEYWORD = re.compile(r"\s*([A-Z][A-Z_0-9]+)\s*:?\s*(.*)", re.IGNORECASE)


def _euclidean(points: Floats) -> Floats:
    return Metric.from_points(points).distances


def _geo(points: Floats) -> Floats:
    """Compute GEO distances from degrees.minutes, with the specification's own constants."""
    lat, lon = (3.141592 * _degrees(points) / 180).T
    cos_lon = np.cos(np.subtract.outer(lon, lon))
    cosine = (1 + cos_lon) * np.cos(np.subtract.outer(lat, lat))
    cosine -= (1 - cos_lon) * np.cos(np.add.outer(lat, lat))
    return np.asarray(np.floor(6378.388 * np.arccos(np.clip(cosine / 2, -1, 1)) + 1))


def _degrees(points: Floats) -> Floats:
    """Convert degrees.minutes to decimal degrees."""
    return np.asarray(np.trunc(points) + (points - np.trunc(points)) * 5 / 3)


_FORMULAS: dict[str, Callable[[Floats], Floats]] = {
    "EUC_2D": lambda points: np.floor(_euclidean(points) + 0.5),
    "CEIL_2D": lambda points: np.ceil(_euclidean(points)),
    "ATT": lambda points: np.ceil(
        np.sqrt(sum(np.subtract.outer(a, a) ** 2 for a in points.T) / 10)
    ),
    "GEO": _geo,
}
# One triangle listed by columns equals the other triangle listed by rows.
_LAYOUTS = {
    "FULL_MATRIX": None,
    **dict.fromkeys(["UPPER_ROW", "LOWER_COL"], (np.triu_indices, 1)),
    **dict.fromkeys(["LOWER_ROW", "UPPER_COL"], (np.tril_indices, -1)),
    **dict.fromkeys(["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], (np.triu_indices, 0)),
    **dict.fromkeys(["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], (np.tril_indices, 0)),
}


def is_tsplib(head: list[str]) -> bool:
    return any(
        re.match(r"\s*(DIMENSION|EDGE_WEIGHT_TYPE)\s*:", line, re.IGNORECASE) for line in head
    )


def read_tsplib(lines: Iterable[str], symmetric: str | None, weight: str | None) -> Metric:
    fields, sections = _parse(lines)
    distances, points, geographic = _distances(fields, sections)
    names = [str(node + 1) for node in range(len(distances))]
    metric = from_matrix(distances, names, symmetric, points)
    metric.geographic = geographic
    numbers = np.concatenate([np.zeros(0), *sections.get("DEMAND_SECTION", [])])
    demand = numbers[1::2][np.argsort(numbers[::2])] if len(numbers) == 2 * metric.n else None
    return with_demand(metric, demand, weight)


def _distances(
    fields: dict[str, str], sections: dict[str, list[Floats]]
) -> tuple[Floats, Floats | None, bool]:
    """Return the unrepaired distances, any positions, and whether the positions are degrees."""
    if (kind := (fields.get("TYPE") or "TSP").split()[0]) in _WITHOUT_DISTANCES:
        raise ValueError(f"its TYPE is {kind}, which holds {_WITHOUT_DISTANCES[kind]} and no map")
    if "DIMENSION" not in fields:
        raise ValueError("it has no DIMENSION")
    n = int(fields["DIMENSION"])
    kind = checks.choice(
        "EDGE_WEIGHT_TYPE", fields.get("EDGE_WEIGHT_TYPE"), [*_FORMULAS, "EXPLICIT"]
    )

    def section(name: str, count: int) -> Floats:
        numbers = np.concatenate([np.zeros(0), *sections.get(name, [])])
        if len(numbers) != count:
            raise ValueError(f"{name} has {len(numbers):,} numbers; DIMENSION {n} needs {count:,}")
        return checks.floats(name, numbers)

    def positions(name: str) -> Floats:
        table = section(name, 3 * n).reshape(n, 3)
        if sorted(table[:, 0]) not in (list(range(1, n + 1)), list(range(n))):
            raise ValueError(f"{name} must list each of the nodes 1 to {n} once")
        return table[np.argsort(table[:, 0]), 1:]

    if kind == "EXPLICIT":
        layout = checks.choice("EDGE_WEIGHT_FORMAT", fields.get("EDGE_WEIGHT_FORMAT"), _LAYOUTS)
        if (triangle := _LAYOUTS[layout]) is None:
            matrix = section("EDGE_WEIGHT_SECTION", n * n).reshape(n, n)
        else:
            matrix = np.zeros((n, n))
            rows, columns = triangle[0](n, triangle[1])
            matrix[rows, columns] = matrix[columns, rows] = section(
                "EDGE_WEIGHT_SECTION", len(rows)
            )
        points = positions("DISPLAY_DATA_SECTION") if "DISPLAY_DATA_SECTION" in sections else None
    else:
        points = positions("NODE_COORD_SECTION")
        matrix = _FORMULAS[kind](points)
        points = _degrees(points)[:, ::-1] if kind == "GEO" else points
    # GEO's formula gives 1 on the diagonal, and some files have a huge number there.
    np.fill_diagonal(matrix, 0)
    return matrix, points, kind == "GEO"


def _parse(lines: Iterable[str]) -> tuple[dict[str, str], dict[str, list[Floats]]]:
    """Split a TSPLIB file into its header fields and its numeric sections."""
    fields: dict[str, str] = {}
    sections: dict[str, list[Floats]] = {}
    # Unused sections, such as time windows and fleets, need not hold numbers.
    unused: list[Floats] = []
    current = None
    for number, line in enumerate(lines, 1):
        keyword = _KEYWORD.match(line)
        if keyword and keyword[1].upper() == "EOF":
            break
        if keyword and keyword[1].upper().endswith("_SECTION"):
            name = keyword[1].upper()
            current = sections.setdefault(name, []) if name in _SECTIONS else unused
        elif keyword and (current is None or ":" in line):
            fields[keyword[1].upper()] = value = keyword[2].strip().upper()
            if keyword[1].upper() == "DIMENSION":
                checks.dense_size(
                    checks.whole("DIMENSION", int(value) if value.isdigit() else value, 1)
                )
        elif current is not None and current is not unused:
            try:
                current.append(np.array(line.split(), np.float64))
            except ValueError:
                raise ValueError(f"line {number} should hold numbers: {line.strip():.60}") from None
    return fields, sections
