"""`omfl train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.cli.options import Where, with_where
from omfl_agents.outputs import unused_path


@with_where
def train(
    where: Where,
    steps: Annotated[int, Option(help="How long to train.")] = 500_000,
    seed: Annotated[int, Option(help="Of the weights and the training episodes.")] = 0,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="A new folder; else in runs/.")
    ] = None,
    against: Annotated[
        str | None, Option(metavar="AGENT", help="Train a requester against this agent instead.")
    ] = None,
) -> None:
    """Train a policy with MaskablePPO, refine it, and save it for `omfl compare`.

    Example: omfl train OMFL-v0 --set move_cost=8 --out runs/mine
    """
    env_id, arguments, _ = where.resolve()

    from omfl_agents.learned import training

    out = out or unused_path(Path("runs", where.log.stem if where.log else env_id.split(":")[-1]))
    folder = training.train(env_id, arguments, steps, seed, out, against=against)
    use = f"--agents {folder}" if against is None else f"--set requests={folder}"
    print(f"Saved the run. Use it with omfl compare ... {use}")
