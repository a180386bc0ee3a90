"""The `omfl` command. Each command imports what it needs when it runs, so that help is quick."""

import io
import shlex
import sys
import warnings
from typing import Any

import typer

from omfl_agents.cli.benchmark import benchmark
from omfl_agents.cli.compare import compare
from omfl_agents.cli.demo import demo
from omfl_agents.cli.listing import listing
from omfl_agents.cli.optimum import optimum
from omfl_agents.cli.paper import paper
from omfl_agents.cli.play import play
from omfl_agents.cli.train import train

app = typer.Typer(
    help="Online mobile facility location: train a policy, and compare it with DGA and the optimum."
    "\n\nExample: omfl demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(demo)
app.command("list")(listing)
app.command()(train)
app.command()(compare)
app.command()(optimum)
app.command()(play)
app.command()(paper)
app.command()(benchmark)


def _say(kind: str, message: Any) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    """A user's mistake gives one line and exit status 2."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a place name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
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
            _say("error", error.format_message())
    return 2
