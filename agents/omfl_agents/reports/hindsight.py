"""The optimum of one sequence, as text and as JSON."""

from collections.abc import Sequence
from typing import Any

from omfl_agents.formatting import aligned
from omfl_agents.reports import export
from omfl_agents.scoring.hindsight import Hindsight
from omfl_gym.optimum.curves import Curve
from omfl_gym.problem.metric import Metric

FORMAT_VERSION = 1


def as_dict(found: Hindsight, metric: Metric, times: Sequence[str] | None) -> dict[str, Any]:
    def bounds(curve: Curve, i: int) -> dict[str, Any]:
        value = float(curve.upper[i])
        lower = float(curve.lower[i])
        return {"value": value, "lower_bound": lower, "exact": value == lower}

    rows = [
        {"t": int(t), "service": bounds(found.service, i), "offline": bounds(found.offline, i)}
        for i, t in enumerate(found.service.times)
    ]
    return {
        "format": "omfl-optimum",
        "version": FORMAT_VERSION,
        "optimum": "exact" if found.exact else "bounded",
        **rows[-1],
        "checkpoints": rows,
        "sites": [export.place(metric, site) for site in found.sites],
        "plan": None if found.moves is None else export.plan(found.moves, metric, times),
    }


def sites_line(sites: list[int], metric: Metric) -> str:
    return f"Best sites at the end: {'; '.join(metric.names[site] for site in sites)}"


def as_text(found: Hindsight, metric: Metric) -> str:
    def cell(curve: Curve, i: int) -> str:
        upper = curve.upper[i]
        lower = curve.lower[i]
        if upper == lower:
            return f"{upper:.10g}"
        return f"between {lower:.8g} and {upper:.8g} ({1 - lower / upper:.2%})"

    rows = [
        [str(t), cell(found.service, i), cell(found.offline, i)]
        for i, t in enumerate(found.service.times)
    ]
    lines = [
        aligned([["t", "best service S*", "offline optimum OPT"], *rows], ()),
        "",
        "All values are exact."
        if found.exact
        else "Ranges are certified bounds, not exact values.",
    ]
    for _, move in found.moves or []:
        source, destination = metric.names[move.source], metric.names[move.destination]
        lines.append(f"OPT moves facility {move.facility}: {source} -> {destination}")
    return "\n".join(lines)
