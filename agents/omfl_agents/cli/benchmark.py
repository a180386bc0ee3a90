"""`omfl benchmark`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def benchmark(
    env_ids: Annotated[list[str] | None, Argument(metavar="ID...", help="By default, all.")] = None,
    seeds: Annotated[int, Option(help="Trainings for each scenario.")] = 3,
    steps: Annotated[int, Option(help="Of each training.")] = 200_000,
    episodes: Annotated[int, Option(help="To test on.")] = 200,
    out: Annotated[Path, Option(metavar="FOLDER", help="Goes on if begun.")] = Path(
        "runs/benchmark"
    ),
    jobs: Annotated[int, Option(help="Local processes.")] = 1,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Ray cluster.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Train on each scenario with several seeds, and compare with the tuned baselines.

    Example: omfl benchmark OMFL-v0 OMFL-Migration-v0 --jobs 2
    """
    from omfl_agents.benchmark.run import run_benchmark
    from omfl_agents.benchmark.summary import as_text

    summary = run_benchmark(out, env_ids, seeds, steps, episodes, jobs, ray)
    print(json.dumps(summary, indent=2, allow_nan=False) if as_json else as_text(summary))
