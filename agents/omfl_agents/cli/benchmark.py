"""`omfl benchmark`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from omfl_agents.cli.game_options import parse_settings
from omfl_agents.cli.options import (
    Agents,
    AsJson,
    ReportFile,
    ScoresFile,
    Settings,
    flag,
    split_names,
)
from omfl_agents.names import split_at_commas
from omfl_agents.outputs import claim_files


def benchmark(
    context: Context,
    env_ids: Annotated[
        list[str] | None, Argument(metavar="ID...", help="By default, the twelve of the suite.")
    ] = None,
    settings: Settings = None,
    swept: Annotated[
        list[str] | None, flag("--sweep", "KEY=A,B,C", "Run at each of these values. Repeatable.")
    ] = None,
    agents: Agents = [],
    reference: Annotated[
        str | None, flag("--reference", "AGENT", "Give the verdicts against this agent.")
    ] = None,
    seeds: Annotated[int, Option(help="Trainings for each scenario and setting.")] = 3,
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

    With --sweep, --agents or --reference, it gives a row for each setting and agent. Among the
    agents, train stands for omfl train at that setting.

    \b
    Example: omfl benchmark OMFL-v0 --sweep move_cost=1,4,16 --agents dga-tuned,train --jobs 2
    """
    claim_files(report, csv)

    from omfl_agents.benchmark import report as suite_report
    from omfl_agents.benchmark import summary as suite_summary
    from omfl_agents.benchmark import sweep_report
    from omfl_agents.benchmark.run import Runner, run_benchmark
    from omfl_agents.benchmark.sweep import DEFAULT_AGENTS, run_sweep
    from omfl_agents.progress import waiting
    from omfl_agents.reports.export import write_records
    from omfl_agents.scoring.results import REFERENCE
    from omfl_gym.scenarios import SUITE

    ids = list(dict.fromkeys(env_ids or SUITE))
    arguments = parse_settings(settings)
    runner = Runner(out, steps, episodes, jobs, ray)
    if swept or agents or reference:
        names = split_names(agents) or DEFAULT_AGENTS
        values = _swept_values(swept or [])
        sweep = run_sweep(
            runner, ids, values, names, arguments, seeds, reference or REFERENCE, True
        )
        with waiting("Drawing the report"):
            sweep_report.save_in_folder(sweep, out, context.obj)
            if report is not None:
                sweep_report.write_report(sweep, report, context.obj)
        if csv is not None:
            write_records(csv, sweep.rows)
        record = sweep_report.as_dict(sweep)
        text = sweep_report.as_text(sweep)
    else:
        record, results = run_benchmark(runner, ids, arguments, seeds)
        if csv is not None:
            suite_report.save_csv(record, csv)
        if report is not None:
            with waiting("Drawing the report"):
                suite_report.write_report(record, results, arguments, report, context.obj)
        text = suite_summary.as_text(record)
    print(json.dumps(record, indent=2, allow_nan=False) if as_json else text)


def _swept_values(flags: list[str]) -> dict[str, list[Any]]:
    """Read each KEY=A,B,C, with every value as --set would read it."""
    swept = {}
    for text in flags:
        key, _, listed = (part.strip() for part in text.partition("="))
        if not (key and split_at_commas(listed)) or "=" in listed:
            raise ValueError(f"--sweep takes one KEY=A,B,C, not {text!r}")
        if key in swept:
            raise ValueError(f"--sweep has {key} twice; list all of its values in one")
        swept[key] = [parse_settings([f"{key}={each}"])[key] for each in split_at_commas(listed)]
    return swept
