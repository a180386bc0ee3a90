"""Results in the user's own terms: place names, positions and times."""

import csv
import io
import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

from omfl_agents.experiment.episodes import TimedMove
from omfl_agents.outputs import for_json, write_new
from omfl_agents.scoring.own_positions import with_own_gains
from omfl_agents.scoring.results import Results
from omfl_gym.files.logs import Log, doubts_of, names_in_start_file
from omfl_gym.files.places.to_nodes import position_name
from omfl_gym.problem.description import Problem
from omfl_gym.problem.metric import Metric, is_straight
from omfl_gym.problem.moves import Move
from omfl_gym.wording import option

COMPARISON_FORMAT = "omfl-comparison"
FORMAT_VERSION = 1
_OTHER_FORMATS = (
    ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".jsonl", ".geojson", ".gpkg", ".shp", ".kml",
    ".gpx", ".graphml", ".parquet", ".feather", ".tsv", ".xml", ".html", ".pdf", ".zip", ".gz",
)  # fmt: skip

Record = dict[str, Any]


def place(metric: Metric, node: int, prefix: str = "") -> Record:
    record: Record = {"node": int(node), "name": metric.names[node]}
    if metric.coordinates is not None:
        x, y = metric.coordinates[node].tolist()
        record |= {"lat": y, "lon": x} if metric.geographic else {"x": x, "y": y}
    return {prefix + key: value for key, value in record.items()}


def site_name(metric: Metric, node: int) -> str:
    """Name a node, and add its position, by which a planner finds a site that has no name."""
    name = metric.names[node]
    if metric.coordinates is None:
        return name
    position = position_name(metric.coordinates[node], metric.geographic)
    return name if position in name else f"{name} ({position})"


def depot_names(problem: Problem, log: Log | None) -> list[str]:
    """Return each facility's own name, or else that of the node on which it starts."""
    if log is not None and len(names_in_start_file(log)) == problem.k:
        return names_in_start_file(log)
    return [places_of(problem, log)[0].names[node] for node in problem.start]


def plan(moves: Iterable[TimedMove], metric: Metric, times: Sequence[str] | None) -> list[Record]:
    """Turn moves into records with names and times."""
    return [
        {"t": t}
        | ({"time": times[t - 1]} if times else {})
        | {"facility": move.facility}
        | place(metric, move.source, "from_")
        | place(metric, move.destination, "to_")
        | {"gain": move.gain, "price": move.price}
        for t, move in moves
    ]


def plan_columns(metric: Metric, times: Sequence[str] | None) -> list[str]:
    return list(plan([(1, Move(0, 0, 0, 0, 0))], metric, times)[0])


def unit_of(metric: Metric) -> str | None:
    """Return "km" if the map's distances are great circles. Other maps do not name their unit."""
    return "km" if metric.geographic and is_straight(metric) else None


def scenario_of(problem: Problem, arguments: dict[str, Any]) -> Record:
    """Return a scenario's settings as plain values: its size and prices, and its arguments."""
    settings = {"problem": problem.name, "n": problem.n, "k": problem.k}
    settings |= {"move_cost": problem.move_cost}
    if problem.threshold is not None:
        settings |= problem.threshold._asdict()
    given = {key: value for key, value in arguments.items() if key not in settings}
    return settings | {key: for_json(value) for key, value in given.items()}


def places_of(problem: Problem, log: Log | None) -> tuple[Metric, list[str] | None]:
    """Return the map with its names, and the time of each request."""
    return (problem.metric, None) if log is None else (log.metric, log.times)


def plans(results: Results, log: Log | None) -> dict[str, list[Record]]:
    """Return each agent's moves. In a backtest, t counts from the start of the log.

    Each move of a backtest names its window. Overlapping windows would cover the same segment many
    times, so they are left out.
    """
    problem = results._problem
    backtest = results.backtest
    firsts = {0: 0} if backtest is None else {i: backtest.spans[i][0] for i in backtest.separate()}
    found: dict[str, list[Record]] = {name: [] for name in results.agents}
    depots = [] if log is None else names_in_start_file(log)
    for (i, first), name in product(firsts.items(), found):
        moves = results._played[name][i].timed_moves(problem)
        if results._row_positions is not None:
            moves = with_own_gains(problem, results._row_positions, moves, first)
        rows = plan([(first + t, move) for t, move in moves], *places_of(problem, log))
        if depots:
            rows = [row | {"depot": depots[row["facility"]]} for row in rows]
        found[name] += rows if backtest is None else [{"window": i + 1} | row for row in rows]
    return found


def write_plans(results: Results, path: Path, log: Log | None) -> None:
    moves = [{"agent": name} | move for name, each in plans(results, log).items() for move in each]
    first = ["agent"] if results.backtest is None else ["agent", "window"]
    metric, times = places_of(results._problem, log)
    last = ["depot"] if log is not None and names_in_start_file(log) else []
    write_moves(path, metric, first + plan_columns(metric, times) + last, moves)


def _is_geojson(path: Path) -> bool:
    return path.suffix.casefold() == ".geojson"


def check_plan(path: Path | None, metric: Metric) -> None:
    """Fail before any work if the plan could not be written in this format."""
    if path is not None and _is_geojson(path) and not metric.geographic:
        raise ValueError(
            f"{path}: GeoJSON needs latitudes and longitudes, and this map has none; "
            f"name them with {option('lat')} and {option('lon')}, or save the plan as CSV"
        )


def write_moves(path: Path, metric: Metric, columns: Sequence[str], moves: list[Record]) -> None:
    """Write GeoJSON with a line for each move, or else CSV with a row for each."""
    check_plan(path, metric)
    if not _is_geojson(path):
        write_csv(path, columns, moves)
        return
    features = [
        {
            "type": "Feature",
            "geometry": {
                "type": "LineString",
                "coordinates": [[move[f"{end}_lon"], move[f"{end}_lat"]] for end in ("from", "to")],
            },
            "properties": move,
        }
        for move in moves
    ]
    collection = {"type": "FeatureCollection", "format": "omfl-plan", "version": FORMAT_VERSION}
    content = json.dumps(collection | {"features": features}, indent=1, ensure_ascii=False)
    write_new(path, f"{content}\n".encode(errors="backslashreplace"))


def windows(results: Results, log: Log | None) -> list[Record] | None:
    """List the first and last request of each window, counted from 1, with their times."""
    if results.backtest is None:
        return None
    times = places_of(results._problem, log)[1]
    found = []
    for first, end in results.backtest.spans:
        dates = {"from": times[first], "to": times[end - 1]} if times else {}
        found.append({"first": first + 1, "last": end} | dates)
    return found


def as_dict(results: Results, log: Log | None) -> Record:
    metric = places_of(results._problem, log)[0]
    single = results.episodes == 1
    agents = {name: asdict(row) for name, row in results.agents.items()}
    moves = plans(results, log) if single else {}
    for name, row in agents.items():
        row["settings"] = {key: for_json(value) for key, value in row["settings"].items()}
        row["plan"] = moves.get(name)
    return {
        "format": COMPARISON_FORMAT,
        "version": FORMAT_VERSION,
        "env_id": results.env_id,
        "scenario": results.scenario,
        "ratio": results.ratio,
        "seed": results.seed,
        "episodes": results.episodes,
        "optimum": results.optimum,
        "optimum_gap": results.optimum_gap,
        "checkpoints": results.checkpoints,
        "reference": results.reference,
        "unseen_from": results.unseen_from,
        "window": None if results.backtest is None else results.backtest.window,
        "stride": None if results.backtest is None else results.backtest.stride,
        "windows": windows(results, log),
        "attack": None if results.attack is None else results.attack._asdict(),
        "minimax": None if results.attack is None else results.attack.minimax,
        "savings": None if results.savings is None else _plain(results.savings),
        "why_no_verdict": results.why_no_verdict,
        "notes": results.notes,
        "doubts": [] if log is None else doubts_of(log),
        "agents": agents,
        "nodes": [place(metric, node) for node in range(metric.n)] if single else None,
    }


def _plain(value: Any) -> Any:
    """Turn nested named tuples into dicts, since JSON would lose their names."""
    parts = value._asdict() if hasattr(value, "_asdict") else value
    if not isinstance(parts, dict):
        return value
    return {key: _plain(part) for key, part in parts.items()}


def write_scores(results: Results, path: Path) -> None:
    records = []
    for name, row in results.agents.items():
        record = {"agent": name, "optimum": results.optimum} | _flattened(asdict(row))
        record |= {"env_id": results.env_id, "claimed_ratio": results.ratio}
        records.append(with_scenario(record, results.scenario))
    lists = ("regrets", "regret_by_seed", "attack", "additive_attack")
    columns = [column for column in records[0] if column not in lists]
    if results.attack is None:
        columns = [column for column in columns if "attack" not in column]
    write_csv(path, columns, records)


def with_scenario(record: Record, scenario: Record) -> Record:
    """Add a column for each of a scenario's settings. G-OMFL's `service` must not hide the cost."""
    return record | {
        f"scenario_{key}" if key in record else key: value for key, value in scenario.items()
    }


def settings_text(settings: Record) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items())


def _flattened(scores: Record) -> Record:
    """Give an interval two columns, and the settings and the notes one column of text each."""
    flat = {}
    for key, value in scores.items():
        if key.endswith(("_ci", "_bounds")):
            flat[f"{key}_low"], flat[f"{key}_high"] = value or (None, None)
        elif isinstance(value, dict):
            flat[key] = settings_text(value)
        else:
            flat[key] = "; ".join(value) if key == "notes" else value
    return flat


def write_map(path: Path, metric: Metric) -> None:
    """Write a map as CSV that `read_metric` reads: its nodes, and any distances of its own."""
    records = [place(metric, node) for node in range(metric.n)]
    columns = list(records[0])[1:]
    if not is_straight(metric):
        if len({*columns, *metric.names}) < len(columns) + metric.n:
            raise ValueError(f"{path}: a table of distances needs a different name for each node")
        columns += metric.names
        for record, distances in zip(records, metric.distances.tolist(), strict=True):
            record.update(zip(metric.names, distances, strict=True))
    write_csv(path, columns, records)


def write_records(path: Path, records: Sequence[Record]) -> None:
    """Write CSV with a column for each key that any of the records has."""
    columns = dict.fromkeys(key for record in records for key in record)
    write_csv(path, list(columns), [columns | record for record in records])


def write_csv(path: Path, columns: Sequence[str], records: Iterable[Record]) -> None:
    """Write CSV with a byte-order mark, without which Excel would garble names."""
    if path.suffix.casefold() in _OTHER_FORMATS:
        warnings.warn(f"{path} holds CSV, whatever its name ends in", stacklevel=1)
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(_escape_formula, columns))
    writer.writerows([_escape_formula(record[column]) for column in columns] for record in records)
    write_new(path, text.getvalue().encode("utf-8-sig"))


def _escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
