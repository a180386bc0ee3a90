"""Results in the user's own terms: place names, positions and times."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from omfl_agents.outputs import write_new
from omfl_gym.problem.metric import Metric

Record = dict[str, Any]


def place(metric: Metric, node: int, prefix: str = "") -> Record:
    record: Record = {"node": int(node), "name": metric.names[node]}
    if metric.coordinates is not None:
        x, y = metric.coordinates[node].tolist()
        record |= {"lat": y, "lon": x} if metric.geographic else {"x": x, "y": y}
    return {prefix + key: value for key, value in record.items()}


def plan(
    moves: Iterable[Sequence[int]], metric: Metric, times: Sequence[str] | None
) -> list[Record]:
    """From (t, facility, source, destination): which facility moves where, and when."""
    return [
        {"t": int(t)}
        | ({"time": times[t - 1]} if times else {})
        | {"facility": int(facility)}
        | place(metric, source, "from_")
        | place(metric, target, "to_")
        for t, facility, source, target in moves
    ]


def plan_columns(metric: Metric, times: Sequence[str] | None) -> list[str]:
    return list(plan([(1, 0, 0, 0)], metric, times)[0])


def flattened(scores: Record) -> Record:
    """With two columns for an interval, and one of text for the settings and for the notes."""
    flat = {}
    for key, value in scores.items():
        if key.endswith(("_ci", "_bounds")):
            flat[f"{key}_low"], flat[f"{key}_high"] = value or (None, None)
        elif isinstance(value, dict):
            flat[key] = ", ".join(f"{name} = {setting}" for name, setting in value.items())
        else:
            flat[key] = "; ".join(value) if isinstance(value, list) else value
    return flat


def write_csv(path: Path, columns: Sequence[str], records: Iterable[Record]) -> None:
    """With a byte-order mark, without which Excel would garble names."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(columns)
    writer.writerows([_inert(record[column]) for column in columns] for record in records)
    write_new(path, text.getvalue().encode("utf-8-sig"))


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
