"""`omfl compare`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from omfl_agents.cli.options import Agents, PlanFile, Where, WindowText, split_names, with_where
from omfl_agents.outputs import claim_files


@with_where
def compare(
    where: Where,
    context: Context,
    agents: Agents = [],
    episodes: Annotated[int, Option(help="How many; a log is one, or its windows.")] = 200,
    seed: Annotated[int, Option(help="Of the first episode.")] = 0,
    window: WindowText = None,
    stride: Annotated[
        str | None,
        Option(metavar="SIZE", help="Begin a window this often, so that windows overlap."),
    ] = None,
    reference: Annotated[
        str, Option(metavar="AGENT", help="Give the verdicts against this agent.")
    ] = "dga-tuned",
    attack: Annotated[
        bool, Option("--attack", help="Also search for the requests that hurt each agent most.")
    ] = False,
    attack_budget: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Attack with this many sequences for each agent."),
    ] = None,
    checkpoints: Annotated[int | None, Option(help="Measure regret at only this many t.")] = None,
    time_limit: Annotated[float, Option(help="Seconds for the optimum's solver.")] = 60,
    plan: PlanFile = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Save an HTML page.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Save the scores as CSV.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Play agents on the same episodes, and score them against the optimum and tuned DGA.

    Without --agents it plays stay, dga and the tuned rules.

    \b
    Example: omfl compare OMFL-v0 --set move_cost=8 --agents rent-or-buy-tuned,runs/mine
    """
    claim_files(plan, report, csv)
    env_id, arguments, log = where.resolve()

    from omfl_agents import comparison
    from omfl_agents.experiment.windows import parse_window
    from omfl_agents.progress import waiting
    from omfl_agents.reports.export import check_plan
    from omfl_gym.envs.arguments import setup_for

    if plan is not None:
        check_plan(plan, log.metric if log else setup_for(env_id, arguments).problem.metric)
    names = split_names(agents) if agents else comparison.DEFAULT_AGENTS
    size = None if window is None else parse_window(window, log)
    step = None if stride is None else parse_window(stride, log, "--stride")
    result = comparison.compare(
        env_id, names, arguments, episodes, seed, checkpoints, time_limit,
        progress=True, window=size, reference=reference, attack=attack_budget or attack,
        stride=step,
    )  # fmt: skip
    if plan is not None:
        result.save_plan(plan, log)
    if csv is not None:
        result.save_csv(csv)
    if report is not None:
        with waiting("Drawing the report"):
            result.save_report(report, log, context.obj)
    print(json.dumps(result.to_dict(log), indent=2, allow_nan=False) if as_json else result)
