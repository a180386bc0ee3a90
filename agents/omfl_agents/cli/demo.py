"""`omfl demo`."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.outputs import unused_path

_SCENARIO = "OMFL-Migration-v0"


def demo(
    steps: Annotated[int, Option(help="How long to train.")] = 150_000,
    episodes: Annotated[int, Option(min=1, help="How many to compare on.")] = 200,
    seed: Annotated[int, Option(help="Of the training.")] = 0,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="A new folder; else in runs/.")
    ] = None,
) -> None:
    """Train a policy on OMFL-Migration-v0, and compare it with DGA and the exact optimum.

    \b
    Example: omfl demo --out runs/first
    """
    with _compiling_the_baselines():
        from omfl_agents.comparison import DEFAULT_AGENTS, compare
        from omfl_agents.reports.plots import regret_figure
        from omfl_agents.training.monitor import CURVE
        from omfl_agents.training.train import train

        out = out or unused_path(Path("runs/demo"))
        folder = train(_SCENARIO, steps=steps, seed=seed, out=out)
        agents = {"your policy": folder} | {name: name for name in DEFAULT_AGENTS}
        result = compare(_SCENARIO, agents, episodes=episodes, progress=True)
    regret_figure(result).savefig(folder / "regret.png", dpi=130)
    print(f"{result}\n\nThe policy is in {folder}, with the plots regret.png and {CURVE}.")


@contextmanager
def _compiling_the_baselines() -> Iterator[None]:
    """Compile the baselines into the cache on a second core, which speeds up a first run."""
    arguments = f"{_SCENARIO!r}, 'rent-or-buy,dga,replan,forecast', episodes=1, reference='dga'"
    code = f"import omfl_agents; omfl_agents.compare({arguments})"
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-P", "-c", code], stdout=quiet, stderr=quiet) as helper:
        try:
            yield
        finally:
            helper.kill()
