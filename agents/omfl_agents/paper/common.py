"""What the experiments share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from omfl_agents.experiment.episodes import Episode
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.registry import build
from omfl_gym.arrays import Array
from omfl_gym.envs.arguments import config_for
from omfl_gym.optimum.solver import Solver
from omfl_gym.problem.description import Problem
from omfl_gym.rendering.drawing import COLOURS

Row = dict[str, Any]


class Result(NamedTuple):
    figure: Figure
    tables: dict[str, list[Row]]  # by file name


def one_episode(
    agent: str, env_id: str, arguments: Row, **settings: Any
) -> tuple[Problem, Episode]:
    """Play one episode, which is enough against a deterministic opponent."""
    split = TrainTestSplit(config_for(env_id, arguments))
    return split.problem, play(build(agent, split, **settings), split.test(1, 0))[0]


def best_service(problem: Problem, requests: Array) -> float:
    """Return S* after these requests."""
    return Solver(problem, 0).solve(np.bincount(requests, minlength=problem.n)).value


def panels(title: str, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.4 * columns, 3.7 * rows + 0.3), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def measured(
    axes: Axes, x: Sequence[float], y: Sequence[float], label: str, colour: int = 0
) -> None:
    marker = "osD^v"[colour % 5] if len(x) < 30 else ""
    axes.plot(x, y, marker=marker, markersize=4, color=COLOURS[colour], label=label)


def predicted(
    axes: Axes, x: Sequence[float], y: Sequence[float], label: str, colour: int = -1
) -> None:
    axes.plot(x, y, "--", color=COLOURS[colour], linewidth=1, label=label)


def finish(axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    if axes.get_yscale() == "linear":
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)


def column(rows: Sequence[Row], key: str) -> list[float]:
    return [row[key] for row in rows]
