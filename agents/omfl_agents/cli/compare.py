"""`omfl compare`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.cli.options import Where, with_where
from omfl_agents.outputs import claim_file


@with_where
def compare(
    where: Where,
    agents: Annotated[
        str, Option(metavar="A,B", help="Names from omfl list, and folders from omfl train.")
    ] = "stay,dga,dga-tuned,rent-or-buy-tuned",
    episodes: Annotated[int, Option(help="How many; a log is one.")] = 200,
    seed: Annotated[int, Option(help="Of the first episode.")] = 0,
    checkpoints: Annotated[int | None, Option(help="Score at only this many t.")] = None,
    time_limit: Annotated[float, Option(help="Seconds for the optimum's solver.")] = 60,
    plan: Annotated[
        Path | None, Option(metavar="FILE", help="Save the first episode's moves as CSV.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Play agents on the same episodes, and score them against the optimum and tuned DGA.

    Example: omfl compare OMFL-v0 --set move_cost=8 --agents rent-or-buy-tuned,runs/mine
    """
    if plan is not None:
        claim_file(plan)
    env_id, arguments, log = where.resolve()

    from omfl_agents.evaluation import comparison

    names = [name.strip() for name in agents.split(",") if name.strip()]
    result = comparison.compare(
        env_id, names, arguments, episodes, seed, checkpoints, time_limit, progress=True
    )
    if plan is not None:
        result.save_plan(plan, log)
    print(json.dumps(result.to_dict(log), indent=2, allow_nan=False) if as_json else result)
