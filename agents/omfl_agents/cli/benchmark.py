"""`omfl benchmark`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from omfl_agents.cli.options import (
    AsJson,
    ReportFile,
    ScoresFile,
)
from omfl_agents.outputs import claim_files


def benchmark(
    context: Context,
    env_ids: Annotated[list[str] | None, Argument(metavar="ID...", help="By default, all.")] = None,
    seeds: Annotated[int, Option(help="Trainings for each scenario.")] = 3,
    steps: Annotated[
        int | None, Option(help="Of each training; by default as in omfl train.")
    ] = None,
    episodes: Annotated[int, Option(help="To test on.")] = 200,
    out: Annotated[Path, Option(metavar="FOLDER", help="Goes on if begun.")] = Path(
        "runs/benchmark"
    ),
    jobs: Annotated[int, Option(help="Local processes.")] = 1,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Ray cluster.")] = None,
    report: ReportFile = None,
    csv: ScoresFile = None,
    as_json: AsJson = False,
) -> None:
    """Train on each scenario with several seeds, and compare with the tuned baselines.

    \b
    Example: omfl benchmark OMFL-v0 OMFL-Migration-v0 --jobs 2
    """
    claim_files(report, csv)

    from omfl_agents.benchmark.report import save_csv, write_report
    from omfl_agents.benchmark.run import run_benchmark
    from omfl_agents.benchmark.summary import as_text
    from omfl_agents.progress import waiting

    summary, results = run_benchmark(out, env_ids, seeds, steps, episodes, jobs, ray)
    if csv is not None:
        save_csv(summary, csv)
    if report is not None:
        with waiting("Drawing the report"):
            write_report(summary, results, report, context.obj)
    print(json.dumps(summary, indent=2, allow_nan=False) if as_json else as_text(summary))
