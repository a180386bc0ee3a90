"""`omfl dataset`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.cli.game_options import GameOptions, with_game_options
from omfl_agents.cli.options import (
    AGENT_FORMS,
)


@with_game_options
def dataset(
    game: GameOptions,
    agent: Annotated[str, Option("--agent", metavar="AGENT", help=AGENT_FORMS)] = "clairvoyant",
    episodes: Annotated[int, Option(help="How many.")] = 200,
    seed: Annotated[int, Option(help="Chooses the episodes, which compare never tests on.")] = 0,
    window: Annotated[
        int | None, Option(metavar="N", help="Of a log: the requests in an episode.")
    ] = None,
    name: Annotated[
        str | None, Option(metavar="ID", help="Minari's id; by default omfl/SCENARIO/AGENT-v0.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where data sets are kept; else Minari's own.")
    ] = None,
) -> None:
    """Save an agent's episodes as a local Minari data set. It needs the extra minari.

    Observations are the plain environment's, or with --set view=graph the graph view's.

    \b
    Example: omfl dataset OMFL-Migration-v0 --agent clairvoyant --episodes 100
    """
    env_id, arguments, _ = game.resolve()

    from omfl_agents.datasets import save_dataset

    print(save_dataset(env_id, arguments, agent, episodes, seed, window, name, out))
