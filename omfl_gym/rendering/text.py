"""A picture in plain text."""

import math

import numpy as np

from omfl_gym.rendering.scene import Scene, brief

_MOST_ROWS = 24
_BAR_WIDTH = 30


def as_text(scene: Scene) -> str:
    """A bar of demand for each node; on a large map, for those that matter most."""
    metric = scene.problem.metric
    held = np.bincount(scene.facilities, minlength=metric.n)
    latest = np.arange(metric.n) == scene.request
    shown = np.sort(np.lexsort((-scene.demand, held == 0, ~latest))[:_MOST_ROWS])
    width = max(len(metric.names[node]) for node in shown)
    values = zip(scene.names, scene.curves[-1], strict=True)
    lines = [scene.caption, ", ".join(f"{name} {brief(value)}" for name, value in values)]
    fullest = max(scene.demand.max(), _BAR_WIDTH)
    for node in shown:
        bar = "#" * math.ceil(scene.demand[node] * _BAR_WIDTH / fullest)
        marks = []
        if held[node]:
            marks.append("1 facility" if held[node] == 1 else f"{held[node]} facilities")
        if latest[node]:
            marks.append("latest request")
        row = f"{metric.names[node]:>{width}} {scene.demand[node]:5} {bar:<{_BAR_WIDTH}}"
        lines.append(f"{row} {', '.join(marks)}".rstrip())
    if metric.n > _MOST_ROWS:
        lines.append(f"and {metric.n - _MOST_ROWS:,} more nodes")
    return "\n".join(lines) + "\n"
