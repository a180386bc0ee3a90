"""Runs all the experiments, and writes their tables and figures."""

import csv
from collections.abc import Iterator
from pathlib import Path

from omfl_agents.formatting import aligned
from omfl_agents.outputs import claim_folder
from omfl_agents.paper import additive, theorem1, theorem2, theorem3, trees
from omfl_agents.paper.common import Row
from omfl_agents.progress import bar

_EXPERIMENTS = {
    "theorem1": theorem1,
    "theorem2": theorem2,
    "additive": additive,
    "theorem3": theorem3,
    "trees": trees,
}


def run_all(folder: Path, quick: bool) -> Iterator[str]:
    """Run every experiment into `folder`, and yield each short table as text."""
    claim_folder(folder)
    for name, experiment in _EXPERIMENTS.items():
        with bar(f"Running {name}", None, show=True):
            result = experiment.run(quick)
        result.figure.savefig(folder / f"{name}.png", dpi=110)
        for title, rows in result.tables.items():
            with (folder / f"{title}.csv").open("w", newline="") as file:
                csv.writer(file).writerows([list(rows[0]), *(row.values() for row in rows)])
            if not title.endswith("every-move"):
                yield f"{title}\n{_as_text(rows)}\n"


def _as_text(rows: list[Row]) -> str:
    def cell(value: str | float) -> str:
        return value if isinstance(value, str) else f"{round(value, 2):,g}"

    return aligned([list(rows[0]), *([cell(value) for value in row.values()] for row in rows)], ())
