"""The options that say what to play on, which several commands share."""

import ast
import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from omfl_gym.files.logs import Log

_FOR_MAPS = ("lat", "lon", "decimal", "encoding", "sheet")
_FOR_LOGS = (
    "nodes", "time", "lat", "lon", "x", "y", "place",
    "date_order", "timezone", "decimal", "encoding", "sheet",
)  # fmt: skip


def _text(flag: str, metavar: str, about: str) -> Any:
    return Option(flag, metavar=metavar, help=about)


AGENT_FORMS = (
    "A name from omfl list, a folder from omfl train, module:name for your own code, or "
    "sb3:FILE.zip for a Stable-Baselines3 model. Opening such a file runs its code, so it must be "
    "one that you trust."
)
Agents = Annotated[list[str], _text("--agents", "A,B", AGENT_FORMS)]
WindowText = Annotated[
    str | None,
    _text(
        "--window",
        "SIZE",
        "Backtest a log: practise on its first 70%, and test on windows of the rest. SIZE is a "
        "number of requests, or a duration such as 7d.",
    ),
]


@dataclass
class Where:
    env_id: Annotated[
        str | None,
        Argument(metavar="ID", help="A scenario, or module:ID; with a file, OMFL-v0 by default."),
    ] = None
    settings: Annotated[
        list[str] | None, _text("--set", "KEY=VALUE", "An argument of gym.make. Repeatable.")
    ] = None
    k: Annotated[int | None, _text("--k", "K", "The number of facilities.")] = None
    log: Annotated[Path | None, _text("--log", "FILE", "A table with one request a row.")] = None
    map: Annotated[str | None, _text("--map", "FILE", "Points, distances or a graph.")] = None
    map_format: Annotated[
        str | None, _text("--map-format", "KIND", "points, matrix, edges, orlib or tsplib.")
    ] = None
    nodes: Annotated[int | None, _text("--nodes", "N", "Group the log's places into N.")] = None
    time: Annotated[str | None, _text("--time", "COLUMN", "The log's time.")] = None
    lat: Annotated[str | None, _text("--lat", "COLUMN", "Its latitude.")] = None
    lon: Annotated[str | None, _text("--lon", "COLUMN", "Its longitude.")] = None
    x: Annotated[str | None, _text("--x", "COLUMN", "Its x.")] = None
    y: Annotated[str | None, _text("--y", "COLUMN", "Its y.")] = None
    place: Annotated[str | None, _text("--place", "COLUMN", "Its place names.")] = None
    date_order: Annotated[str | None, _text("--date-order", "ORDER", "dmy, mdy or ymd.")] = None
    timezone: Annotated[str | None, _text("--timezone", "ZONE", "Of times that name none.")] = None
    decimal: Annotated[str | None, _text("--decimal", "MARK", "A point or a comma.")] = None
    encoding: Annotated[str | None, _text("--encoding", "NAME", "Such as cp1250.")] = None
    sheet: Annotated[str | None, _text("--sheet", "NAME", "Of an xlsx file.")] = None

    def resolve(self) -> tuple[str, dict[str, Any], "Log | None"]:
        """The id, the arguments of `gym.make`, and the log if there is one."""
        from omfl_gym.imports import names_code, users_object

        arguments = parse_settings(self.settings)
        for name in (self.env_id, arguments.get("requests"), arguments.get("metric")):
            if isinstance(name, str) and Path(name).suffix and Path(name).is_file():
                raise ValueError(f"{name} is a file: pass a log with --log, and a map with --map")
        for key in ("requests", "service", "metric"):
            if names_code(arguments.get(key)):
                arguments[key] = users_object(arguments[key])
        if self.k is not None:
            _add(arguments, "--k", k=self.k)
        if (
            isinstance(source := arguments.get("requests"), str)
            and Path(source, "run.json").exists()
        ):
            from omfl_agents.policies.runs import load_opponent

            arguments["requests"] = load_opponent(source)
        given = {name: value for name in _FOR_LOGS if (value := getattr(self, name)) is not None}
        for name in given if self.log is None else ():
            if self.map is None or name not in _FOR_MAPS:
                raise ValueError(f"--{name.replace('_', '-')} needs --log FILE")
        if self.map_format is not None and self.map is None:
            raise ValueError("--map-format needs --map FILE")
        if self.log is None and self.map is None:
            if self.env_id is None:
                raise ValueError("name a scenario (see omfl list), or give --log or --map, and --k")
            return self.env_id, arguments, None
        env_id = self.env_id or "OMFL-v0"
        return env_id, arguments, self._read_files(env_id, arguments, given)

    def _read_files(
        self, env_id: str, arguments: dict[str, Any], given: dict[str, Any]
    ) -> "Log | None":
        from omfl_agents.progress import waiting
        from omfl_gym import read_log, read_metric
        from omfl_gym.files.metrics import k_of_file
        from omfl_gym.scenarios import registered_arguments

        uniform_only, metric = registered_arguments(env_id)["problem"] == "G-OMFL", None
        if self.map is not None:
            for_map = given if self.log is None else {"decimal": self.decimal}
            with waiting("Reading the map"):
                metric = read_metric(self.map, self.map_format, **for_map)
            print(f"Read a map of {metric.n:,} nodes.", file=sys.stderr)
            if (k := k_of_file(metric)) is not None:
                arguments.setdefault("k", k)
        if "k" not in arguments and (self.log is not None or self.env_id is None):
            raise ValueError(
                f"--{'log' if self.log else 'map'} needs --k, the number of facilities"
            )
        log = None
        if self.log is not None:
            with waiting("Reading the log"):
                log = read_log(self.log, metric=metric, **given)
            print(log, file=sys.stderr)
            _add(arguments, "--log", requests=log.requests)
            metric = log.metric
        assert metric is not None
        flag = "--map" if log is None else "--log"
        _add(arguments, flag, n=metric.n)
        if log is None or not uniform_only:
            _add(arguments, flag, metric=metric)
        elif not metric.is_uniform:
            print("G-OMFL has no distances, so every move has the same price.", file=sys.stderr)
        return log


def _add(arguments: dict[str, Any], flag: str, **values: Any) -> None:
    for key in values.keys() & arguments.keys():
        raise ValueError(f"{flag} and --set {key}=... contradict each other; give one")
    arguments.update(values)


def split_names(lists: list[str]) -> list[str]:
    return [name.strip() for name in ",".join(lists).split(",") if name.strip()]


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            raise ValueError(f"--set takes KEY=VALUE, not {pair!r}")
        if span := re.fullmatch(r"range\((\d+(?:, ?\d+){0,2})\)", value):
            settings[key] = range(*map(int, span[1].split(",")))
            continue
        if re.fullmatch(r"[\w.-]+,\s*\w+=.*", value) and not Path(value).exists():
            raise ValueError(f"--set takes one KEY=VALUE, not {pair!r}; repeat it for each")
        try:  # numbers and lists; it runs no code
            settings[key] = ast.literal_eval(value)
        except (ValueError, SyntaxError, TypeError):
            settings[key] = value
    return settings


def with_where(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of `Where` in place of a command's first parameter."""

    @wraps(command)
    def run(**values: Any) -> None:
        command(Where(**{field.name: values.pop(field.name) for field in fields(Where)}), **values)

    shared = list(inspect.signature(Where).parameters.values())
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [part.replace(kind=part.KEYWORD_ONLY) for part in (*shared[:2], *own, *shared[2:])]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
