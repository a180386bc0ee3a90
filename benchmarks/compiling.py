"""The first wait, the warm start and the step rates, beside those of another checkout.

python benchmarks/compiling.py OTHER_CHECKOUT [starts] [demo] [rates]

The CPU time of compiling is that of a run with an empty cache, minus that of a later run. It
includes any process that the run starts. The two checkouts take turns, since the machine is shared.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from results import ROOT, record

PROBLEMS = ["OMFL-v0", "G-OMFL-v0", "M-OMFL-v0"]
FIRST_STEP = "import omfl_gym, gymnasium as gym; e = gym.make({!r}); e.reset(); e.step(0)"
DEMO = "import sys; from omfl_agents.cli import main; sys.argv[1:] = ['demo']; main()"
RATES = f"""
import json
from harness import batch, rates, view_player
players = {{}}
for env_id in {PROBLEMS}:
    players[env_id, "plain"] = batch(env_id, steps=516, copy=False)
    players[env_id, "decisions"] = view_player(env_id, "decisions", 60)
    players[env_id, "shortlist"] = view_player(env_id, "shortlist", 100)
print(json.dumps([[*key, rate] for key, rate in rates(players, 8).items()]))
"""


def run(code: str, checkout: Path, folder: Path) -> tuple[float, str]:
    """Run `code` with the checkout's own cache in `folder`. Return its CPU time and output."""
    variables = {
        "PYTHONPATH": os.pathsep.join(
            map(str, [checkout, checkout / "agents", ROOT / "benchmarks"])
        ),
        "NUMBA_CACHE_DIR": str(folder / str(checkout == ROOT)),
    }
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-c", code]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | variables, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output


def first_wait(label: str, code: str, other: Path, rounds: int) -> None:
    """Record the best of several rounds, each of a first run and a later one in both checkouts."""
    seconds = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            seconds.append([run(code, checkout, Path(folder))[0] for checkout in [ROOT, other] * 2])
    our_first, their_first, ours, theirs = map(min, zip(*seconds, strict=True))
    compiling = our_first - ours, their_first - theirs
    cells = {"Compiling": f"{compiling[0]:.1f}", "as a share": f"{compiling[0] / compiling[1]:.2f}"}
    record("compiling", label, cells | {"A later run, as a share": f"{ours / theirs:.2f}"})


def starts(other: Path) -> None:
    for env_id in PROBLEMS:
        first_wait(f"A first step of `{env_id}`", FIRST_STEP.format(env_id), other, 3)


def demo(other: Path) -> None:
    first_wait("`omfl demo`", DEMO, other, 1)


def rates(other: Path) -> None:
    """Print each rate as a share of the other checkout's."""
    best: dict[tuple[Path, str, str], float] = {}
    with tempfile.TemporaryDirectory() as folder:
        for checkout in [ROOT, other] * 5:
            for env_id, view, rate in json.loads(run(RATES, checkout, Path(folder))[1]):
                best[checkout, env_id, view] = max(rate, best.get((checkout, env_id, view), 0))
    for (checkout, env_id, view), rate in best.items():
        if checkout == ROOT:
            print(f"{env_id}, {view}: {rate / best[other, env_id, view]:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (starts, demo, rates)}
    for chosen in sys.argv[2:] or parts:
        parts[chosen](Path(sys.argv[1]).resolve())
