"""Turns the options that name a scenario, a log or a map into the arguments of `gym.make`."""

import ast
import inspect
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from omfl_agents.cli.options import LOG_READING, MAP, MAP_READING, Settings, flag
from omfl_gym.wording import on_command_line

if TYPE_CHECKING:
    from omfl_gym.files.logs import Log
    from omfl_gym.problem.metric import Metric

_FOR_LOGS = (
    "nodes", "time", "lat", "lon", "x", "y", "place", "weight",
    "date_order", "timezone", "decimal", "encoding", "sheet", "ties", "drop_far",
)  # fmt: skip
_FOR_MAPS = (
    "map_format", "map_lat", "map_lon", "map_place", "map_encoding", "map_sheet",
    "ends", "length", "symmetric", "largest_part",
)  # fmt: skip
_FOR_A_MAP_ALONE = ("lat", "lon", "place", "weight", "decimal", "encoding", "sheet")


def _sites_for_a_backtest(depots: int) -> int:
    """Return into how many sites a log is grouped beside its depots. Tuning is slow on many."""
    return max(5 * depots, 100)


@dataclass
class GameOptions:
    """The options that choose the environment, which most commands share."""

    env_id: Annotated[
        str | None,
        Argument(metavar="ID", help="A scenario, or module:ID; with a file, OMFL-v0 by default."),
    ] = None
    settings: Settings = None
    log: Annotated[Path | None, flag("--log", "FILE", "A table with one request a row.")] = None
    k: Annotated[int | None, flag("--k", "K", "The number of facilities.")] = None
    nodes: Annotated[int | None, flag("--nodes", "N", "Group the log's places into N.")] = None
    map: Annotated[str | None, flag("--map", "FILE", "Points, distances or a graph.", MAP)] = None
    start: Annotated[
        list[str] | None,
        flag(
            "--start",
            "NAMES|FILE",
            "Where the facilities stand today, which also gives k. Or best, with --k: the best "
            "sites for the first 70% of the log.",
            MAP,
        ),
    ] = None
    name: Annotated[
        str | None, flag("--name", "COLUMN", "The column that names the depots of --start.", MAP)
    ] = None
    snap_start: Annotated[
        bool | None,
        flag("--snap-start", None, "Put each depot on the log's nearest node.", MAP),
    ] = None
    weight: Annotated[
        str | None,
        flag(
            "--weight", "COLUMN", "The requests in a log's row, or the demand of a map's node.", MAP
        ),
    ] = None
    time: Annotated[str | None, flag("--time", "COLUMN", "The log's time.", LOG_READING)] = None
    lat: Annotated[str | None, flag("--lat", "COLUMN", "Its latitude.", LOG_READING)] = None
    lon: Annotated[str | None, flag("--lon", "COLUMN", "Its longitude.", LOG_READING)] = None
    x: Annotated[str | None, flag("--x", "COLUMN", "Its x.", LOG_READING)] = None
    y: Annotated[str | None, flag("--y", "COLUMN", "Its y.", LOG_READING)] = None
    place: Annotated[
        str | None, flag("--place", "COLUMN", "Its place names, or none.", LOG_READING)
    ] = None
    date_order: Annotated[
        str | None, flag("--date-order", "ORDER", "dmy, mdy or ymd.", LOG_READING)
    ] = None
    timezone: Annotated[
        str | None, flag("--timezone", "ZONE", "The zone of times that name none.", LOG_READING)
    ] = None
    ties: Annotated[
        str | None,
        flag("--ties", "shuffle|file|place", "The order of rows with the same time.", LOG_READING),
    ] = None
    drop_far: Annotated[
        bool | None,
        flag("--drop-far", None, "Leave out rows that lie very far from the rest.", LOG_READING),
    ] = None
    decimal: Annotated[
        str | None, flag("--decimal", "MARK", "A point or a comma.", LOG_READING)
    ] = None
    encoding: Annotated[str | None, flag("--encoding", "NAME", "Such as cp1250.", LOG_READING)] = (
        None
    )
    sheet: Annotated[
        str | None,
        flag("--sheet", "NAME", "A sheet of an xlsx file, or a file in a zip.", LOG_READING),
    ] = None
    map_format: Annotated[
        str | None,
        flag("--map-format", "KIND", "points, matrix, edges, orlib or tsplib.", MAP_READING),
    ] = None
    map_lat: Annotated[
        str | None, flag("--map-lat", "COLUMN", "The map's latitude.", MAP_READING)
    ] = None
    map_lon: Annotated[str | None, flag("--map-lon", "COLUMN", "Its longitude.", MAP_READING)] = (
        None
    )
    map_place: Annotated[
        str | None, flag("--map-place", "COLUMN", "Its node names.", MAP_READING)
    ] = None
    map_encoding: Annotated[
        str | None, flag("--map-encoding", "NAME", "Its encoding.", MAP_READING)
    ] = None
    map_sheet: Annotated[str | None, flag("--map-sheet", "NAME", "Its sheet.", MAP_READING)] = None
    ends: Annotated[
        str | None, flag("--ends", "FROM,TO", "The columns of its edges.", MAP_READING)
    ] = None
    length: Annotated[
        str | None, flag("--length", "COLUMN", "Their length, or none.", MAP_READING)
    ] = None
    symmetric: Annotated[
        str | None,
        flag("--symmetric", "mean|min|max", "What counts where directions differ.", MAP_READING),
    ] = None
    largest_part: Annotated[
        bool | None,
        flag(
            "--largest-part", None, "Of a network with islands, keep the largest part.", MAP_READING
        ),
    ] = None

    def resolve(
        self,
        takes_demand: bool = False,
        sites_for: Callable[[int], int] | None = _sites_for_a_backtest,
    ) -> tuple[str, dict[str, Any], "Log | None"]:
        """Return the id, the arguments of `gym.make`, and the log if there is one.

        `takes_demand` says that the command has a use for the weights of a map's nodes. Beside a
        file of depots, and without --nodes or --map, the log is grouped into `sites_for(depots)`.
        """
        from omfl_agents.experiment.split import BEST_START, with_best_start
        from omfl_gym.envs.arguments import config_for
        from omfl_gym.files.starts import depots_in, read_start, start_in_log
        from omfl_gym.scenarios import registered_arguments

        arguments = self._settings()
        if self.start == [BEST_START] and not Path(BEST_START).exists():
            _add(arguments, "--start", start=BEST_START)
            self.start = None
        self._check_flags(takes_demand and self.env_id is None and "requests" not in arguments)
        env_id = self.env_id or "OMFL-v0"
        log = None
        has_distances = registered_arguments(env_id)["problem"] != "G-OMFL"
        metric = whole_map = None if self.map is None else self._read_map(self.map, arguments)
        if "k" not in arguments and not self.start and (self.log or self.env_id is None):
            source = "--log" if self.log else "--map"
            raise ValueError(f"{source} needs --k, the number of facilities, or --start with sites")
        has_positions = metric is None or metric.coordinates is not None
        depots = depots_in(self.start, self.name) if self.start and has_positions else None
        start = None
        if self.log is not None:
            has_own_sites = not (self.snap_start or self.nodes or self.map)
            sites = sites_for(len(depots.names)) if depots and sites_for and has_own_sites else None
            log = self._read_log(metric, sites)
            if self.start:
                start, log = start_in_log(self.start, depots, log, whole_map, bool(self.snap_start))
            _tell(str(log))
            _add(arguments, "--log", requests=log.requests)
            metric = log.metric
        if metric is not None:
            source = "--map" if log is None else "--log"
            _add(arguments, source, n=metric.n)
            if log is None or has_distances:
                _add(arguments, source, metric=metric)
            elif not metric.is_uniform:
                _tell("G-OMFL has no distances, so every move has the same price.")
        if self.start and start is None:
            metric = metric or config_for(env_id, arguments).problem.metric
            start = read_start(self.start, depots, metric)
            _tell(start.note)
        if start is not None:
            if (k := arguments.setdefault("k", len(start.nodes))) != len(start.nodes):
                raise ValueError(
                    f"--start has {len(start.nodes)} places, but k is {k}; leave --k out"
                )
            _add(arguments, "--start", start=start.nodes)
        return env_id, with_best_start(env_id, arguments), log

    def _settings(self) -> dict[str, Any]:
        _refuse_file(self.env_id)
        arguments = parse_settings(self.settings)
        if self.k is not None:
            _add(arguments, "--k", k=self.k)
        return arguments

    def _given(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _check_flags(self, takes_demand: bool) -> None:
        """Refuse options that need a log or a map which was not given."""
        if self.log is None:
            for name in self._given(_FOR_LOGS):
                if self.map is None or name not in _FOR_A_MAP_ALONE:
                    raise ValueError(f"--{name.replace('_', '-')} needs --log FILE")
            if self.weight is not None and not takes_demand:
                raise ValueError(
                    "--weight needs --log FILE; a map's weights count only in omfl optimum, with "
                    "no scenario and no requests"
                )
        if self.map is None and (names := list(self._given(_FOR_MAPS))):
            raise ValueError(f"--{names[0].replace('_', '-')} needs --map FILE")
        if self.log is None and self.map is None and self.env_id is None:
            raise ValueError("name a scenario (see omfl list), or give --log or --map, and --k")

    def _read_map(self, path: str, arguments: dict[str, Any]) -> "Metric":
        from omfl_agents.progress import waiting
        from omfl_gym.files.metrics import k_of_file, read_metric

        options = self._given(_FOR_A_MAP_ALONE if self.log is None else ("decimal",))
        options |= {key.removeprefix("map_"): v for key, v in self._given(_FOR_MAPS).items()}
        with waiting("Reading the map"), on_command_line(for_map=True):
            metric = read_metric(path, **options)
        _tell("\n".join(metric.notes))
        if (k := k_of_file(metric)) is not None and not self.start:
            arguments.setdefault("k", k)
        return metric

    def _read_log(self, metric: "Metric | None", sites: int | None) -> "Log":
        """Read the log, and group it into that many `sites` if it has positions."""
        from omfl_agents.progress import waiting
        from omfl_gym import read_log
        from omfl_gym.files.places.to_nodes import NoPositionsError

        options = self._given(_FOR_LOGS)
        with waiting("Reading the log"):
            if sites is not None:
                with suppress(NoPositionsError):
                    return read_log(self.log, sites, **options)
            return read_log(self.log, metric=metric, **options)


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _add(arguments: dict[str, Any], source: str, **values: Any) -> None:
    """Add `values` to the arguments, or refuse them if --set has given one already."""
    if shared := values.keys() & arguments.keys():
        raise ValueError(f"{source} and --set {min(shared)}=... contradict each other; give one")
    arguments.update(values)


def _refuse_file(name: Any) -> None:
    if isinstance(name, str) and Path(name).suffix and Path(name).is_file():
        raise ValueError(f"{name} is a file: pass a log with --log, and a map with --map")


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """Read each KEY=VALUE of --set."""
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            raise ValueError(f"--set takes KEY=VALUE, not {pair!r}")
        if re.fullmatch(r"[\w.-]+,\s*\w+=.*", text) and not Path(text).exists():
            raise ValueError(f"--set takes one KEY=VALUE, not {pair!r}; repeat it for each")
        if key in settings:
            warnings.warn(f"--set has {key} twice; the last counts", stacklevel=1)
        settings[key] = _setting(key, text)
    return settings


def _setting(key: str, text: str) -> Any:
    """Read one value: a literal, a range, the user's own code, a trained adversary, or a name."""
    from omfl_gym.imports import names_code, users_object

    if span := re.fullmatch(r"range\((\d+(?:, ?\d+){0,2})\)", text):
        return range(*map(int, span[1].split(",")))
    value: Any = text
    with suppress(ValueError, SyntaxError, TypeError):
        value = ast.literal_eval(text)  # This reads numbers and lists, and runs no code.
    if key in ("requests", "metric"):
        _refuse_file(value)
    if key in ("requests", "service", "metric") and names_code(value):
        return users_object(value)
    if key == "requests" and isinstance(value, str) and Path(value, "run.json").exists():
        from omfl_agents.policies.runs import load_opponent

        return load_opponent(value)
    return value


def with_game_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `GameOptions` in place of a command's first parameter."""

    own = list(inspect.signature(command).parameters.values())[1:]
    # A command's own option comes first, as --name does in `omfl dataset`.
    taken = {parameter.name for parameter in own}
    shared = [
        each
        for each in inspect.signature(GameOptions).parameters.values()
        if each.name not in taken
    ]

    @wraps(command)
    def run(**values: Any) -> None:
        command(GameOptions(**{each.name: values.pop(each.name) for each in shared}), **values)

    parameters = [part.replace(kind=part.KEYWORD_ONLY) for part in (shared[0], *own, *shared[1:])]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
