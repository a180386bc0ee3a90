"""`omfl play`."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from omfl_agents.cli.options import Agents, Where, split_names, with_where
from omfl_agents.outputs import claim_files, unused_path


@with_where
def play(
    where: Where,
    agents: Agents = ["dga-tuned,pretrained"],
    seed: Annotated[int, Option(help="Of the episode.")] = 0,
    frames: Annotated[int, Option(min=1, max=1000, help="At most this many.")] = 48,
    out: Annotated[Path | None, Option(metavar="FILE", help="A new GIF; else play.gif.")] = None,
) -> None:
    """Show agents side by side on one episode, as a GIF.

    \b
    Example: omfl play OMFL-Migration-v0 --agents dga,pretrained --out chase.gif
    """
    claim_files(out := out or unused_path(Path("play.gif")))
    if out.suffix.lower() not in ("", ".gif"):
        warnings.warn(
            f"{out} will hold a GIF; for a video, use Gymnasium's RecordVideo", stacklevel=1
        )
    env_id, arguments, _ = where.resolve()

    from omfl_agents.evaluation.animation import save_animation
    from omfl_agents.evaluation.tables import figure
    from omfl_gym.envs.arguments import setup_for

    costs = save_animation(setup_for(env_id, arguments), split_names(agents), seed, frames, out)
    print("Final cost:", ", ".join(f"{name} {figure(cost)}" for name, cost in costs.items()))
    print(f"One episode says little; omfl compare ranks agents. Saved {out}.")
