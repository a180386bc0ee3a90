"""Time and peak memory of reading a log of a million rows, and of a log on a city's roads."""

import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from pyarrow import csv, parquet

READ = """
import sys, time
from omfl_gym import read_log, read_metric
started = time.perf_counter()
city = read_metric(sys.argv[2], symmetric="mean", largest_part=True) if sys.argv[2:] else None
rows = len(read_log(sys.argv[1], nodes=200, metric=city).requests)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
print(f"{rows:>9,} rows: {time.perf_counter() - started:5.1f} s, {peak:4.0f} MiB")
"""


def write_log(path: Path, rows: int) -> None:
    """Unsorted, and nearly every position and time is different, which is the slow case."""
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
    """A grid over the log's area, as OSMnx would save it, with one-way streets and islands."""
    rng = np.random.default_rng(0)
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for row, column in np.ndindex(side, side):
        y, x = 25 + 24 * row / side, -124 + 57 * column / side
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_log(text := Path(folder, "log.csv"), 1_000_000)
        parquet.write_table(csv.read_csv(text), typed := text.with_suffix(".parquet"))
        for path in (text, typed):
            print(f"{path.suffix:9}", end="", flush=True)
            subprocess.run([sys.executable, "-c", READ, path], check=True)
        write_log(text, 100_000)
        write_city(city := Path(folder, "city.graphml"), 317)
        print(f"on 100,489 crossings, {city.stat().st_size / 2**20:.0f} MiB", end="", flush=True)
        subprocess.run([sys.executable, "-c", READ, text, city], check=True)
