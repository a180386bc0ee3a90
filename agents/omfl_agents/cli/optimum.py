"""`omfl optimum`."""

import json
import sys
from typing import Annotated

from typer import Option

from omfl_agents.cli.game_options import GameOptions, with_game_options
from omfl_agents.cli.options import (
    AsJson,
    PlanFile,
)
from omfl_agents.outputs import claim_files


@with_game_options
def optimum(
    game: GameOptions,
    seed: Annotated[int, Option(help="Of a scenario's episode.")] = 0,
    checkpoints: Annotated[int, Option(min=1, help="Solve at this many evenly spaced t.")] = 1,
    time_limit: Annotated[float, Option(min=0, help="Seconds in all; then bounds.")] = 600,
    plan: PlanFile = None,
    as_json: AsJson = False,
) -> None:
    """Solve for the best service cost S* and the offline optimum OPT.

    A map alone gets one request on every node, or the demand in --weight, so that S* is its
    k-median. The best sites are shown first, since OPT can take much longer.

    \b
    Example: omfl optimum --log nyc-flights --k 5 --checkpoints 4
    """
    claim_files(plan)
    env_id, arguments, log = game.resolve(takes_demand=True, sites_for=None)

    from omfl_agents.experiment.split import TrainTestSplit
    from omfl_agents.reports import export
    from omfl_agents.reports.hindsight import as_dict, as_text, sites_line
    from omfl_agents.scoring.hindsight import solve_for_demand, solve_in_hindsight
    from omfl_gym.envs.arguments import config_for
    from omfl_gym.scenarios import registered_arguments

    if game.env_id is None and "requests" not in arguments:
        arguments["requests"] = list(range(arguments["metric"].n))
    split = TrainTestSplit(config_for(env_id, arguments))
    problem = split.test(1, seed).problems[0]
    metric, times = export.places_of(problem, log)
    if plan is not None and problem.threshold is not None:
        raise ValueError("--plan needs OMFL or G-OMFL, whose optimum is a single relocation")
    export.check_plan(plan, metric)

    def show_sites(sites: list[int]) -> None:
        print(sites_line(sites, metric), file=sys.stderr if as_json else sys.stdout, flush=True)

    if game.log is not None or metric.demand is None:
        found = solve_in_hindsight(split, seed, checkpoints, time_limit, show_sites)
    elif checkpoints > 1:
        raise ValueError("--checkpoints needs requests in an order, and a map's weights have none")
    else:
        found = solve_for_demand(problem, metric.demand, time_limit, show_sites)
    scenario = export.scenario_of(problem, registered_arguments(env_id) | arguments)
    record = as_dict(found, metric, times)
    record |= {"env_id": env_id, "scenario": scenario}
    if plan is not None:
        export.write_moves(plan, metric, export.plan_columns(metric, times), record["plan"])
    print(json.dumps(record, indent=2, allow_nan=False) if as_json else as_text(found, metric))
    if log is not None and log.grouping_error and not as_json:
        print("These are costs on the map, where each request counts as being at its node.")
