"""`omfl train`."""

import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from omfl_agents.cli.game_options import GameOptions, with_game_options
from omfl_agents.cli.options import (
    WindowText,
)
from omfl_agents.outputs import unused_path


@with_game_options
def train(
    game: GameOptions,
    steps: Annotated[
        int | None, Option(help="How long to train.  By default 400000, or fewer on a large map.")
    ] = None,
    seed: Annotated[int | None, Option(help="Of weights and episodes.  [default: 0]")] = None,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="A new folder; else in runs/.")
    ] = None,
    window: WindowText = None,
    algo: Annotated[str | None, Option(help="PPO (the default), MaskablePPO, A2C or DQN.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="Settings in TOML.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Log into the folder.")] = False,
    robust: Annotated[
        bool, Option("--robust", help="Mix in attacks on the policy, for a better worst case.")
    ] = False,
    against: Annotated[
        str | None, Option(metavar="AGENT", help="Train an adversary against this agent instead.")
    ] = None,
) -> None:
    """Learn a forecast and then, with PPO, when to move. Save the policy for `omfl compare`.

    \b
    Example: omfl train OMFL-v0 --set move_cost=8 --out runs/mine
    """
    if resume and out is None:
        raise ValueError("--resume needs --out, the folder of the run")
    flags: dict[str, Any] = {"steps": steps, "seed": seed, "algo": algo, "robust": robust or None}
    settings = _read_config(config) | {
        key: value for key, value in flags.items() if value is not None
    }
    env_id, arguments, log = game.resolve()

    from omfl_agents.experiment.windows import parse_window
    from omfl_agents.training import checkpoints
    from omfl_agents.training import train as training

    size = None if window is None else parse_window(window, log)
    out = out or unused_path(Path("runs", game.log.stem if game.log else env_id.split(":")[-1]))
    if not resume and (out / checkpoints.FILE).exists():
        raise ValueError(f"out: {out} already exists; choose another folder, or add --resume")
    try:
        training.train(
            env_id, arguments, out=out, against=against, resume=resume, tensorboard=tensorboard,
            window=size, **settings,
        )  # fmt: skip
    except KeyboardInterrupt:
        if (out / "run.json").exists():
            print(
                f"Stopped. To go on, repeat the command with --out {out} --resume", file=sys.stderr
            )
        raise Exit(130) from None
    use = f"--agents {out}" if against is None else f"--set requests={out}"
    if window is not None:
        use = f"--window {window} {use}"
    print(f"Saved the run. Use it with omfl compare ... {use}")


def _read_config(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}

    from omfl_agents.training.settings import Settings
    from omfl_gym import checks
    from omfl_gym.files.tables.content import naming, open_content
    from omfl_gym.files.tables.decoding import find_encoding, text_lines

    with naming(path):
        content = open_content(path).data
        settings = tomllib.loads("".join(text_lines(content, find_encoding(content, None))))
        checks.keywords(
            "training", settings, ["steps", "seed", "robust", *Settings.__dataclass_fields__]
        )
    return settings
