"""Makes up the bundled town: its roads as OSMnx would save them, its depots, and its calls.

Over two years a new quarter in the north-east grows, while all three depots stand in the old town.
"""

import csv
import math
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any

import networkx as nx

DATA = Path(__file__).parents[1] / "omfl_gym" / "data"
COLUMNS = 8
ROWS = 6
BLOCK_METRES = 600
RIVER_AFTER = 3
BRIDGES = (1, 4)
WEST = 9.0
SOUTH = 52.0
METRES_PER_DEGREE = 111_195
CALLS = 1200
DAYS = 730


def degrees(column: float, row: float) -> tuple[float, float]:
    """Return the longitude and latitude of a point on the grid of streets."""
    block = BLOCK_METRES / METRES_PER_DEGREE
    across = block / math.cos(math.radians(SOUTH))
    return round(WEST + column * across, 5), round(SOUTH + row * block, 5)


def roads(rng: Random) -> Any:
    graph = nx.MultiDiGraph(crs="epsg:4326")
    spots = {}
    for column in range(COLUMNS):
        for row in range(ROWS):
            spots[column, row] = column + rng.uniform(-0.2, 0.2), row + rng.uniform(-0.2, 0.2)
            lon, lat = degrees(*spots[column, row])
            graph.add_node(name(column, row), x=str(lon), y=str(lat))
    for one, other in nx.grid_2d_graph(COLUMNS, ROWS).edges:
        crosses_river = (one[0], other[0]) == (RIVER_AFTER, RIVER_AFTER + 1)
        if crosses_river and one[1] not in BRIDGES:
            continue
        length = BLOCK_METRES * math.dist(spots[one], spots[other]) * rng.uniform(1, 1.2)
        is_one_way = one[1] == other[1] == 2
        for source, target in [(one, other)] if is_one_way else [(one, other), (other, one)]:
            graph.add_edge(name(*source), name(*target), length=f"{length:.1f}")
    return graph


def name(column: int, row: int) -> str:
    return f"{'ABCDEFGH'[column]}{row + 1}"


def calls(rng: Random) -> list[list[Any]]:
    rows = []
    for day in sorted(rng.uniform(0, DAYS) for _ in range(CALLS)):
        column, row = (6, 4) if rng.random() < 0.1 + 0.6 * day / DAYS else (1.5, 1.5)
        column = min(max(rng.gauss(column, 1), 0), COLUMNS - 1)
        lon, lat = degrees(column, min(max(rng.gauss(row, 1), 0), ROWS - 1))
        opened = datetime(2024, 1, 1) + timedelta(days=day)
        rows.append([f"{opened:%Y-%m-%d %H:%M}", lat, lon, rng.choice([1, 1, 1, 2, 2, 3])])
    return rows


def save(file_name: str, header: list[str], rows: list[list[Any]]) -> None:
    with (DATA / file_name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


if __name__ == "__main__":
    generator = Random(0)
    nx.write_graphml(roads(generator), DATA / "town-roads.graphml")
    save("town-calls.csv", ["opened", "lat", "lon", "visits"], calls(generator))
    depots = {"Old Market": (1, 1), "Station": (2, 0), "Mill": (0, 3)}
    places = [[depot, *reversed(degrees(*spot))] for depot, spot in depots.items()]
    save("town-depots.csv", ["depot", "lat", "lon"], places)
