"""`omfl advise`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Context

from omfl_agents.cli.game_options import GameOptions, with_game_options
from omfl_agents.cli.options import AGENT_FORMS, OUTPUT, AsJson, PlanFile, ReportFile, flag
from omfl_agents.outputs import claim_files


@with_game_options
def advise(
    game: GameOptions,
    context: Context,
    last: Annotated[
        str | None,
        flag("--last", "SIZE", "Let only the last rows count, or the last period, such as 28d."),
    ] = None,
    agent: Annotated[
        str | None, flag("--agent", "AGENT", f"Who chooses the moves. {AGENT_FORMS}")
    ] = None,
    save_map: Annotated[
        Path | None, flag("--save-map", "FILE", "Save the sites as CSV, for --map.", OUTPUT)
    ] = None,
    report: ReportFile = None,
    plan: PlanFile = None,
    as_json: AsJson = False,
) -> None:
    """Say which depots to move now, what that costs and what it saves.

    It needs --log, and --start with today's depots. Without --map, the sites to choose from are the
    depots, and 30 places from the log for each depot.

    \b
    Example: omfl advise --log calls.csv --start depots.csv --last 28d --save-map sites.csv
    """
    if game.log is None or not game.start:
        raise ValueError("advise needs --log with the requests, and --start with today's depots")
    claim_files(plan, report, save_map)

    from omfl_agents.advice import advise as advice
    from omfl_agents.advice.period import latest
    from omfl_agents.experiment.windows import parse_window
    from omfl_agents.progress import waiting
    from omfl_agents.reports import export
    from omfl_agents.reports.advice import AdviceReport

    env_id, arguments, log = game.resolve(sites_for=advice.sites_for)
    assert log is not None
    export.check_plan(plan, log.metric)
    period = latest(log, None if last is None else parse_window(last, log, "--last"))
    with waiting("Searching for moves"):
        found = advice.advise(agent or advice.DEFAULT_AGENT, env_id, arguments, period)
    result = AdviceReport(found, log)
    if save_map is not None:
        export.write_map(save_map, log.metric)
    if plan is not None:
        columns = export.plan_columns(log.metric, log.times)
        export.write_moves(plan, log.metric, columns, result.plan())
    if report is not None:
        result.save_page(report, context.obj)
    print(json.dumps(result.as_dict(), indent=2, allow_nan=False) if as_json else result)
    if game.map is None or game.nodes is not None:
        hint = (
            "add --save-map sites.csv today, and give --map sites.csv"
            if save_map is None
            else f"give --map {save_map}"
        )
        without = "" if game.nodes is None else ", without --nodes"
        print(
            f"The sites come from the log, and change as it grows. To keep them, {hint} from "
            f"tomorrow on{without}.",
            file=sys.stderr if as_json else sys.stdout,
        )
