"""`omfl optimum`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.cli.options import Where, with_where
from omfl_agents.outputs import claim_files


@with_where
def optimum(
    where: Where,
    seed: Annotated[int, Option(help="Of a scenario's episode.")] = 0,
    checkpoints: Annotated[int, Option(min=1, help="Solve at this many evenly spaced t.")] = 1,
    time_limit: Annotated[float, Option(min=0, help="Seconds in all; then bounds.")] = 600,
    plan: Annotated[Path | None, Option(metavar="FILE", help="Save OPT's moves as CSV.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Solve for the best service cost S* and the offline optimum OPT.

    A map alone gets one request on every node, so that S* is its k-median.

    \b
    Example: omfl optimum --log nyc-flights --k 5 --checkpoints 4
    """
    claim_files(plan)
    env_id, arguments, log = where.resolve()

    from omfl_agents.evaluation.hindsight import solve_in_hindsight

    if where.env_id is None and "requests" not in arguments:
        arguments["requests"] = list(range(arguments["metric"].n))
    result = solve_in_hindsight(env_id, arguments, seed, checkpoints, time_limit, log, plan)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
