"""How good and how quick `omfl advise` is with dozens of depots, in made-up cities.

python benchmarks/advice.py [quality] [speed]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from results import record

from omfl_gym.arrays import Floats
from omfl_gym.problem.geometry import EARTH_RADIUS_KM

CORNERS = [48, 9], [48.3, 9.45]  # latitude and longitude
OMFL = [str(Path(sys.executable).with_name("omfl"))]
FILES = ["--log", "calls.csv", "--start", "depots.csv"]


def write_city(
    folder: Path, rows: int, k: int, seed: int, districts: int = 40
) -> tuple[Floats, Floats]:
    """Write calls around some districts, or with none anywhere, and depots at random."""
    rng = np.random.default_rng(seed)
    calls = rng.uniform(*CORNERS, (rows, 2))
    if districts:
        centres = rng.uniform(*CORNERS, (districts, 2))
        calls = centres[rng.integers(districts, size=rows)] + rng.normal(0, 0.02, (rows, 2))
    calls, depots = calls.round(5), rng.uniform(*CORNERS, (k, 2)).round(4)
    times = np.datetime64("2024-01-01T00:00") + np.sort(rng.integers(500_000, size=rows))
    lines = [f"{when},{lat},{lon}\n" for when, (lat, lon) in zip(times, calls, strict=True)]
    (folder / "calls.csv").write_text("".join(["date,lat,lon\n", *lines]))
    lines = [f"Station {i},{lat},{lon}\n" for i, (lat, lon) in enumerate(depots, 1)]
    (folder / "depots.csv").write_text("".join(["name,lat,lon\n", *lines]))
    return calls, depots


def haversine(points: Floats, others: Floats) -> Floats:
    """Return the kilometres from each latitude and longitude to each other one."""
    a, b = np.radians(points)[:, None], np.radians(others)[None]
    half = np.sin((a - b) / 2) ** 2
    share = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(share)))


def swap_search(calls: Floats, depots: Floats, sites: Floats) -> float:
    """Move one depot at a time to its best site, for free, and return the least cost reached."""
    to_sites = haversine(calls, sites).astype(np.float32)
    lengths = haversine(calls, depots).astype(np.float32)
    has_moved = True
    while has_moved:
        has_moved = False
        for depot in range(len(depots)):
            others = np.delete(lengths, depot, axis=1).min(axis=1, keepdims=True)
            costs = np.minimum(to_sites, others).sum(axis=0, dtype=np.float64)
            if costs.min() < lengths.min(axis=1).sum(dtype=np.float64) - 1e-3:
                lengths[:, depot] = to_sites[:, costs.argmin()]
                has_moved = True
    return float(lengths.min(axis=1).sum(dtype=np.float64))


def share_of_swap_search(folder: Path, seed: int, districts: int) -> float:
    """Return the advice's true saving, as a share of that of a swap search on 1,000 sites."""
    calls, depots = write_city(folder, 10_000, 30, seed, districts)
    before = haversine(calls, depots).min(axis=1).sum()
    searched = swap_search(calls, depots, calls[:1000])
    done = subprocess.run([*OMFL, "advise", *FILES, "--json"], cwd=folder, capture_output=True)
    for move in json.loads(done.stdout)["moves"]:
        depots[int(move["facility"].split()[1]) - 1] = move["to_lat"], move["to_lon"]
    return float((before - haversine(calls, depots).min(axis=1).sum()) / (before - searched))


def quality(folder: Path) -> None:
    for label, districts in (("Calls in 40 districts", 40), ("Calls anywhere", 0)):
        shares = [share_of_swap_search(folder, seed, districts) for seed in range(3)]
        record("advice quality", label, {"Three cities": ", ".join(f"{x:.3f}" for x in shares)})


def speed(folder: Path) -> None:
    for label, rows, k, command in (
        ("Advice on 100,000 rows and 40 depots", 100_000, 40, "advise"),
        ("Advice on 100,000 rows and 220 depots", 100_000, 220, "advise"),
        ("A backtest of 3,000 rows and 40 depots", 3000, 40, "compare --window 60"),
    ):
        write_city(folder, rows, k, 0)
        started = time.perf_counter()
        process = subprocess.Popen([*OMFL, *command.split(), *FILES], cwd=folder)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        seconds = time.perf_counter() - started
        record(
            "planning",
            label,
            {"Seconds": f"{seconds:.0f}", "MiB": f"{usage.ru_maxrss / 1024:,.0f}"},
        )


if __name__ == "__main__":
    for part in (quality, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
