"""Time and peak memory of reading a log of a million rows, from CSV and from Parquet."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pyarrow import csv, parquet

READ = """
import sys, time
from omfl_gym import read_log
started = time.perf_counter()
rows = len(read_log(sys.argv[1], nodes=200).requests)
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_log(text := Path(folder, "log.csv"), 1_000_000)
        parquet.write_table(csv.read_csv(text), typed := text.with_suffix(".parquet"))
        for path in (text, typed):
            print(f"{path.suffix:9}", end="", flush=True)
            subprocess.run([sys.executable, "-c", READ, path], check=True)
