"""What the experiments share."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from omfl_agents.agent import Agent
from omfl_gym.arrays import Observation
from omfl_gym.viewer.drawing import COLOURS

Row = dict[str, Any]


class Result(NamedTuple):
    figure: Figure
    tables: dict[str, list[Row]]  # by file name


def moves_of(agent: Agent, env: gym.Env[Any, Any]) -> Iterator[tuple[int, int, Observation, Row]]:
    """Plays one episode. For each move: its source, its target, and the state just before it."""
    observation, info = env.reset(seed=0)
    ended = False
    while not ended:
        action = agent.predict(observation)[0]
        if action:
            facility, target = divmod(int(action) - 1, agent.problem.n)
            yield int(observation["facilities"][facility]), target, observation, info
        observation, _, _, ended, info = env.step(action)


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
