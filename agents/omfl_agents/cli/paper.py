"""`omfl paper`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.outputs import unused_path


def paper(
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="A new folder; else in runs/.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Only the smallest sizes.")] = False,
) -> None:
    """Rerun the paper's three theorems and two open questions, as tables and figures.

    \b
    Example: omfl paper --out runs/paper
    """
    from omfl_agents.paper.run import run_all

    folder = out or unused_path(Path("runs/paper"))
    for table in run_all(folder, quick):
        print(table, flush=True)
    print(f"The figures and tables are in {folder}.")
