"""The options that several commands share, and the groups in which the help lists options."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from omfl_agents.names import split_at_commas

MAIN = "Main options"
OUTPUT = "Output"
FURTHER = "Further options"
MAP = "Your own map and start"
LOG_READING = "Reading a log; the output says if one of these is needed"
MAP_READING = "Reading a map; likewise"
_GROUPS = ("Arguments", MAIN, OUTPUT, MAP, FURTHER, LOG_READING, MAP_READING)


class Command(TyperCommand):
    """A command whose plain help lists its options in groups.

    Typer shows groups only in its coloured help, which is slow to load and cuts long lines.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Warn of a flag that is given twice, of which click silently keeps the last."""
        given = self.make_parser(ctx).parse_args(args=list(args))[2]
        for option in dict.fromkeys(given):
            takes_one = not (option.multiple or getattr(option, "is_flag", True))
            if takes_one and given.count(option) > 1:
                warnings.warn(f"{option.opts[0]} is given twice; the last counts", stacklevel=1)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {group: [] for group in _GROUPS}
        for parameter in self.get_params(ctx):
            group = getattr(parameter, "rich_help_panel", None) or MAIN
            if parameter.param_type_name == "argument":
                group = "Arguments"
            if (row := parameter.get_help_record(ctx)) is not None:
                rows[group].append(row)
        for group, listed in rows.items():
            if listed:
                with formatter.section(group):
                    formatter.write_dl(listed)


def flag(name: str, metavar: str | None, about: str, group: str = MAIN, **limits: Any) -> Any:
    return Option(name, metavar=metavar, help=about, rich_help_panel=group, **limits)


AGENT_FORMS = (
    "A name from omfl list, with any settings as in dga(alpha=1.5, beta=4); a folder from omfl "
    "train; module:name for your own code, and module:Class-tuned to tune it; or "
    "sb3:FILE.zip for a Stable-Baselines3 model (sb3:FILE.zip+STATISTICS.pkl with those of its "
    "VecNormalize). Opening such a file runs its code, so it must be one that you trust."
)
Agents = Annotated[list[str], flag("--agents", "A,B", AGENT_FORMS)]
Settings = Annotated[
    list[str] | None, flag("--set", "KEY=VALUE", "An argument of gym.make. Repeatable.")
]
WindowText = Annotated[
    str | None,
    flag(
        "--window",
        "SIZE",
        "Backtest a log: train on its first 70%, and test on windows of the rest. SIZE is a "
        "number of requests, or a duration such as 7d.",
    ),
]
PlanFile = Annotated[
    Path | None, flag("--plan", "FILE", "Save the moves as CSV, or as FILE.geojson.", OUTPUT)
]
ReportFile = Annotated[Path | None, flag("--report", "FILE", "Save an HTML page.", OUTPUT)]
ScoresFile = Annotated[Path | None, flag("--csv", "FILE", "Save the scores as CSV.", OUTPUT)]
AsJson = Annotated[bool, flag("--json", None, "Print JSON and nothing else.", OUTPUT)]


def split_names(lists: list[str]) -> list[str]:
    return [name for text in lists for name in split_at_commas(text)]
