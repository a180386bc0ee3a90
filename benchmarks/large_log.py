"""Time and peak memory of reading a log of a million rows, and of a log on a city's roads."""

import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from pyarrow import csv, parquet
from results import record

READ = """
import sys, time
from omfl_gym import read_log, read_metric
started = time.perf_counter()
city = read_metric(sys.argv[2], symmetric="mean", largest_part=True) if sys.argv[2:] else None
read_log(sys.argv[1], nodes=200, metric=city)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
print(f"{time.perf_counter() - started:.1f} {peak:,.0f}")
"""


def write_log(path: Path, rows: int) -> None:
    """Write the slow case: an unsorted log in which nearly all positions and times differ."""
    rng = np.random.default_rng(0)
    times = np.datetime64("2015-01-01T00:00:00") + rng.integers(3 * 10**8, size=rows)
    columns = zip(
        times.astype(str), rng.uniform(25, 49, rows), rng.uniform(-124, -67, rows), strict=True
    )
    with path.open("w") as file:
        file.write("id,created,latitude,longitude,kind\n")
        file.writelines(
            f"{i},{t},{lat:.6f},{lon:.6f},repair\n" for i, (t, lat, lon) in enumerate(columns)
        )


def write_city(path: Path, side: int) -> None:
    """Write a grid over the log's area, as OSMnx would, with one-way streets and islands."""
    rng = np.random.default_rng(0)
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for row, column in np.ndindex(side, side):
        y = 25 + 24 * row / side
        x = -124 + 57 * column / side
        graph.add_node(row * side + column, y=f"{y:.7f}", x=f"{x:.7f}", street_count="4")
    for one, other in nx.grid_2d_graph(side, side).edges:
        u, v = (row * side + column for row, column in (one, other))
        if rng.random() < 0.25:
            continue
        for ends in [(u, v), (v, u)][: 1 if rng.random() < 0.2 else 2]:
            shape = "LINESTRING (" + ", ".join(["-73.9812345 40.7612345"] * 4) + ")"
            facts = {"osmid": str(u), "highway": "residential", "name": "High Street"}
            graph.add_edge(*ends, length=f"{rng.uniform(80, 150):.3f}", geometry=shape, **facts)
    nx.write_graphml(graph, path)


def measure(label: str, *paths: Path) -> None:
    """Time one reading in a process of its own, so that the peak of memory is its own too."""
    seconds, peak = subprocess.check_output([sys.executable, "-c", READ, *paths], text=True).split()
    record("reading", label, {"Seconds": seconds, "MiB": peak})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        text, typed, city = (Path(folder, name) for name in ("a.csv", "a.parquet", "a.graphml"))
        write_log(text, 1_000_000)
        parquet.write_table(csv.read_csv(text), typed)
        measure("A million rows of CSV", text)
        measure("A million rows of Parquet", typed)
        write_log(text, 100_000)
        write_city(city, 317)
        measure("100,000 rows on a GraphML network of 100,489 crossings", text, city)
