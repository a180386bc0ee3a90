"""The first wait, the warm start and the step rates, beside those of another checkout.

python benchmarks/compiling.py OTHER_CHECKOUT [starts] [demo] [rates]

The CPU time of compiling is that of a run with an empty cache, minus that of a later run. It
includes any process that the run starts. The machine is shared, and its cores differ in speed from
moment to moment. So the checkouts take turns on one core, and a share is the median over the turns.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from results import ROOT, record

PROBLEMS = ["OMFL-v0", "G-OMFL-v0", "M-OMFL-v0"]
FIRST_STEP = "import omfl_gym, gymnasium as gym; e = gym.make({!r}); e.reset(); e.step(0)"
DEMO = "import sys; from omfl_agents.cli import main; sys.argv[1:] = ['demo']; main()"
PLAYERS = {
    "single": "single({!r}, 10 * 257)",
    "256 lanes": "batch({!r}, steps=2 * 258, copy=False)",
    "decisions": "view_player({!r}, 'decisions', 60)",
    "shortlist": "view_player({!r}, 'shortlist', 100)",
}
RATE_ON_REQUEST = """
import sys
from harness import batch, rate, single, view_player
player = {}
for _ in sys.stdin:
    print(rate(player), flush=True)
"""


def start(code: str, checkout: Path, folder: str) -> subprocess.Popen[str]:
    """Start `code` in `folder`, where each checkout has a cache of its own."""
    paths = [checkout, checkout / "agents", ROOT / "benchmarks"]
    variables = {
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
        "NUMBA_CACHE_DIR": str(Path(folder, "ours" if checkout == ROOT else "theirs")),
    }
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, cwd=folder, env=os.environ | variables, **pipes)


def cpu_seconds(code: str, checkout: Path, folder: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    process = start(code, checkout, folder)
    process.communicate()
    if process.returncode:
        raise RuntimeError(f"this failed in {checkout}: {code}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def share(turns: np.ndarray) -> str:
    """Return our median share. Each row of `turns` has our figure and the other checkout's."""
    return f"{np.median(turns[:, 0] / turns[:, 1]):.2f}"


def first_wait(label: str, code: str, other: Path, rounds: int, later_runs: int) -> None:
    """Record several rounds, each of a first run and some later ones in both checkouts."""
    seconds = np.zeros((rounds, 1 + later_runs, 2))
    for turns in seconds:
        with tempfile.TemporaryDirectory() as folder:
            for turn in turns:
                turn[:] = [cpu_seconds(code, checkout, folder) for checkout in (ROOT, other)]
    later = seconds[:, 1:].reshape(-1, 2)
    compiling = seconds[:, 0] - np.median(later, axis=0)
    cells = {"Compiling": f"{np.median(compiling[:, 0]):.1f}", "as a share": share(compiling)}
    record("compiling", label, cells | {"A later run, as a share": share(later)})


def starts(other: Path) -> None:
    for env_id in PROBLEMS:
        first_wait(f"A first step of `{env_id}`", FIRST_STEP.format(env_id), other, 5, 4)


def demo(other: Path) -> None:
    first_wait("`omfl demo`", DEMO, other, 2, 2)


def next_rate(process: Any) -> float:
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def rates_in_turns(code: str, other: Path, folder: str) -> list[list[float]]:
    with start(code, ROOT, folder) as ours, start(code, other, folder) as theirs:
        return [[next_rate(ours), next_rate(theirs)] for _ in range(15)]


def rates(other: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for env_id in PROBLEMS:
            for name, player in PLAYERS.items():
                code = RATE_ON_REQUEST.format(player.format(env_id))
                # One process can be several percent slower than another with the same code.
                turns = np.vstack([rates_in_turns(code, other, folder) for _ in range(5)])
                record("rates", f"`{env_id}`", {name: share(turns)})


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    parts = {part.__name__: part for part in (starts, demo, rates)}
    for chosen in sys.argv[2:] or parts:
        parts[chosen](Path(sys.argv[1]).resolve())
