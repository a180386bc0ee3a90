"""`omfl compare`."""

import json
from typing import Annotated

from typer import Option

from omfl_agents.cli.options import Where, with_where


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
    as_json: Annotated[bool, Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Play agents on the same episodes, and score them against the optimum and tuned DGA.

    Example: omfl compare OMFL-v0 --set move_cost=8 --agents rent-or-buy-tuned,runs/mine
    """
    env_id, arguments, _ = where.resolve()

    from omfl_agents.evaluation import comparison

    names = [name.strip() for name in agents.split(",") if name.strip()]
    result = comparison.compare(
        env_id, names, arguments, episodes, seed, checkpoints, time_limit, progress=True
    )
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
