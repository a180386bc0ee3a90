"""The `omfl` command. Each command imports what it needs when it runs, so that help is quick."""

import io
import shlex
import sys
import warnings
from typing import Annotated, Any

import typer

from omfl_agents.cli.advise import advise
from omfl_agents.cli.benchmark import benchmark
from omfl_agents.cli.compare import compare
from omfl_agents.cli.dataset import dataset
from omfl_agents.cli.demo import demo
from omfl_agents.cli.listing import listing
from omfl_agents.cli.optimum import optimum
from omfl_agents.cli.options import Command
from omfl_agents.cli.paper import paper
from omfl_agents.cli.play import play
from omfl_agents.cli.train import train
from omfl_gym import __version__
from omfl_gym.wording import on_command_line

app = typer.Typer(
    help="Online mobile facility location: train a policy, and compare it with DGA and the optimum."
    "\n\nExample: omfl demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for name, command, summary in (
    ("demo", demo, "Train a policy and compare it with DGA, in one go."),
    ("list", listing, "Show the scenarios, the agents and the bundled data."),
    ("train", train, "Train a policy and save it."),
    ("compare", compare, "Score agents against the optimum and tuned DGA."),
    ("advise", advise, "Say which depots to move now, and what that saves."),
    ("optimum", optimum, "Solve for the best service cost and the offline optimum."),
    ("play", play, "Show agents side by side on one episode, as a GIF."),
    ("dataset", dataset, "Save an agent's episodes as a Minari data set."),
    ("paper", paper, "Rerun the paper's theorems, as tables and figures."),
    ("benchmark", benchmark, "Train and compare on every scenario, with several seeds."),
):
    app.command(name, cls=Command, short_help=summary)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"omfl-gym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Declare to typer the options that come before a command."""


def _with_example(error: Any) -> str:
    """Return a usage error's message with its command's example, which shows the right form."""
    context = getattr(error, "ctx", None)
    example = "" if context is None else context.command.help.partition("Example: ")[2]
    return f"{error.format_message()} (Example: {example})" if example else error.format_message()


def _say(kind: str, message: Any) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    """Run the command. A user's mistake gives one line and exit status 2."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a place name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), on_command_line():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return int(
                app(
                    arguments or ["--help"],
                    prog_name="omfl",
                    obj=shlex.join(["omfl", *arguments]),
                    standalone_mode=False,
                )
                or 0
            )
        except (ValueError, OSError) as error:
            _say("error", error)
        except Exception as error:
            if not hasattr(error, "format_message"):  # typer's usage errors share no public class
                raise
            _say("error", _with_example(error))
    return 2
