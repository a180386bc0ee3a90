"""The readers of benchmark instances: OR-Library's p-median graphs and Solomon's instances."""

import re
from collections.abc import Iterable

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Floats
from omfl_gym.files.columns.weights import note_on_weight
from omfl_gym.files.maps.edges import shortest_edges, undirected_network
from omfl_gym.files.values.numbers import to_number
from omfl_gym.problem.metric import Metric
from omfl_gym.wording import option, option_name


def is_orlib(head: list[str]) -> bool:
    """Return whether the first line is "nodes edges p" rather than an edge like the later lines."""
    rows = [line.split() for line in head]
    if len(rows) < 2 or any(len(row) != 3 or not "".join(row[:2]).isdecimal() for row in rows[:2]):
        return False
    n, count, p = map(to_number, rows[0])
    ends = [to_number(cell) for row in rows[1:] for cell in row[:2]]
    return 1 <= p <= n <= count + 1 and max(ends) <= n


def read_orlib(lines: Iterable[str]) -> Metric:
    """Read an OR-Library p-median graph, and record p as the number of facilities."""
    rows = ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
    if len(first := next(rows)[1]) != 3 or not "".join(first).isdecimal():
        raise ValueError("an OR-Library file begins with three whole numbers: nodes, edges and p")
    n, count, p = map(int, first)
    checks.dense_size(n)
    lengths = {}
    edges_read = 0
    for number, cells in rows:
        if len(cells) != 3 or not all(end.isdecimal() and 1 <= int(end) <= n for end in cells[:2]):
            raise ValueError(
                f"line {number} should be two nodes from 1 to {n}, and a length, not "
                f"{' '.join(cells)!r:.80}"
            )
        u, v = sorted(int(end) - 1 for end in cells[:2])
        lengths[u, v] = to_number(cells[2])  # The published optima use an edge's last listing.
        edges_read += 1
    if edges_read != count:
        raise ValueError(
            f"it announces {count:,} edges as an OR-Library file does, but lists {edges_read:,}; "
            f"if it is a plain list of edges, give {option('format', 'edges')}"
        )
    names = [str(node + 1) for node in range(n)]
    edges = ((u, v, length) for (u, v), length in lengths.items())
    metric = undirected_network(names, shortest_edges(names, edges)[0])
    metric._medians = p
    return metric


def is_solomon(head: list[str]) -> bool:
    return any(re.match(r"\s*CUST\s*NO\.?\s+XCOORD\.?\s", line, re.IGNORECASE) for line in head)


def read_solomon(lines: Iterable[str], weight: str | None) -> Metric:
    """Read the depot and the customers, named by their numbers, with Euclidean distances."""
    from vrplib.parse import parse_solomon

    filled = [re.sub(r"(?<=\d)\.0*(?!\d)", "", line).upper() for line in lines if line.strip()]
    header = next((at for at, line in enumerate(filled) if is_solomon([line])), len(filled))
    rows = [line.split() for line in filled[header + 1 :]]
    checks.dense_size(len(rows))
    for cells in rows:  # vrplib would read anything but whole numbers as -1.
        if len(cells) != 7 or not all(re.fullmatch(r"-?\d{1,15}", cell) for cell in cells):
            raise ValueError(
                f"a Solomon instance has seven whole numbers in a row, not {' '.join(cells):.80}"
            )
    if header != 5:  # Some copies leave out the fleet, which plays no part here.
        filled[:header] = ["NAME", "VEHICLE", "NUMBER CAPACITY", "0 0", "CUSTOMER"]
    try:
        instance = parse_solomon("\n".join(filled), compute_edge_weights=False)
    except (RuntimeError, IndexError, ValueError):
        raise ValueError("this is not a whole Solomon instance") from None
    metric = Metric.from_points(instance["node_coord"], [cells[0] for cells in rows])
    return with_demand(metric, np.asarray(instance["demand"], np.float64), weight)


def with_demand(metric: Metric, demand: Floats | None, weight: str | None) -> Metric:
    """Set the map's demand, for formats whose only possible weight is called "demand"."""
    if weight is not None:
        checks.choice(
            option_name("weight"), weight.casefold(), [] if demand is None else ["demand"]
        )
        metric.demand = checks.node_weights("demand", demand, metric.n)
        metric.notes = [*metric.notes, "Weight: a node's demand is the file's."]
    elif demand is not None:
        metric.notes = [*metric.notes, note_on_weight("demand", of_a_map=True)]
    return metric
