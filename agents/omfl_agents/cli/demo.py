"""`omfl demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.outputs import unused_path

_SCENARIO = "OMFL-Migration-v0"


def demo(
    steps: Annotated[int, Option(help="How long to train.")] = 60_000,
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
    from omfl_agents.comparison import DEFAULT_AGENTS, compare
    from omfl_agents.reports.plots import regret_figure
    from omfl_agents.training.train import train

    folder = train(_SCENARIO, steps=steps, seed=seed, out=out or unused_path(Path("runs/demo")))
    agents = {"your policy": folder} | {name: name for name in DEFAULT_AGENTS}
    result = compare(_SCENARIO, agents, episodes=episodes, progress=True)
    regret_figure(result).savefig(folder / "regret.png", dpi=130)
    print(f"{result}\n\nThe policy is in {folder}, and the plot is {folder / 'regret.png'}.")
