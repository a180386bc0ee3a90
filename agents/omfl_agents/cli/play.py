"""`omfl play`."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.cli.game_options import GameOptions, with_game_options
from omfl_agents.cli.options import (
    Agents,
    split_names,
)
from omfl_agents.outputs import claim_files, unused_path


@with_game_options
def play(
    game: GameOptions,
    agents: Agents = ["dga-tuned,pretrained"],
    seed: Annotated[int, Option(help="Of the episode.")] = 0,
    frames: Annotated[int, Option(min=1, max=1000, help="At most this many.")] = 48,
    out: Annotated[Path | None, Option(metavar="FILE", help="A new GIF; else play.gif.")] = None,
) -> None:
    """Show agents side by side on one episode, as a GIF.

    \b
    Example: omfl play OMFL-Migration-v0 --agents dga,pretrained --out chase.gif
    """
    out = out or unused_path(Path("play.gif"))
    claim_files(out)
    if out.suffix.lower() not in ("", ".gif"):
        warnings.warn(
            f"{out} will hold a GIF; for a video, use Gymnasium's RecordVideo", stacklevel=1
        )
    env_id, arguments, _ = game.resolve()

    from omfl_agents.experiment import playing
    from omfl_agents.experiment.split import TrainTestSplit
    from omfl_agents.formatting import format_number
    from omfl_agents.progress import waiting
    from omfl_agents.registry import build_and_tune, labelled
    from omfl_agents.reports.animation import save_animation
    from omfl_gym.envs.arguments import config_for

    split = TrainTestSplit(config_for(env_id, arguments))
    names = set(split_names(agents))
    if not 1 <= len(names) <= 6:
        raise ValueError(f"agents: there is room for 1 to 6 side by side, not {len(names)}")
    episode = split.test(1, seed)
    players = build_and_tune(labelled(split_names(agents)), split, progress=True)
    with waiting("Playing"):
        played = {name: playing.play(agent, episode)[0] for name, agent in players.items()}
    save_animation(episode.problems[0], played, frames, out)
    print(
        "Final cost:",
        ", ".join(f"{name} {format_number(e.cost[-1])}" for name, e in played.items()),
    )
    print(f"One episode says little; omfl compare ranks agents. Saved {out}.")
