"""Pictures of a comparison."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from omfl_agents.formatting import format_number
from omfl_agents.scoring.results import Results, WorstCase
from omfl_gym.arrays import Floats
from omfl_gym.problem.metric import Metric
from omfl_gym.rendering.drawing import COLOURS, add_key, draw_state, literal

DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP"
_MOST_ARROWS = _MOST_MARKERS = 60
_PLAIN = "{x:,.10g}"


def _blank(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.6, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.set_title(literal(title), fontsize=11, wrap=True)
    return figure, axes


def _finish(figure: Figure, axes: Axes, labels: Sequence[str]) -> Figure:
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.grid(alpha=0.3)
    columns = 1 if max(map(len, labels)) > 32 else 2
    labels = [literal(label) for label in labels]
    figure.legend(axes.lines, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _top_and_labels(values: dict[str, Any], reference: str) -> tuple[float | None, list[str]]:
    """Return the top of the axis, and the labels. An agent far behind may leave the picture."""
    near = [each for each in values.values() if np.mean(each) <= 3 * np.mean(values[reference])]
    top = 1.15 * max(map(max, near)) or None
    labels = [
        f"{name} (peak {format_number(max(each))})" if top and max(each) > top else name
        for name, each in values.items()
    ]
    return top, labels


def curves_figure(curves: dict[str, tuple[Any, Any]], reference: str, title: str) -> Figure:
    """Draw regret over time, from each agent's times and regrets."""
    figure, axes = _blank(title)
    top, labels = _top_and_labels(
        {name: regrets for name, (_, regrets) in curves.items()}, reference
    )
    for curve, colour, dash in zip(curves.values(), cycle(COLOURS), cycle(DASHES)):
        axes.plot(*curve, dash, color=colour)
    axes.set(xlabel="requests so far, t", ylabel="cost above the optimum", ylim=(0, top))
    return _finish(figure, axes, labels)


def _axis_limits(values: Floats) -> tuple[float, float]:
    """Return an axis's limits, far enough apart that rounding errors look like no difference."""
    room = max(0.1 * np.ptp(values), 1e-4 * values.max()) or 1
    return values.min() - room, values.max() + room


def points_figure(points: dict[str, tuple[float, float]]) -> Figure:
    figure, axes = _blank("Service against movement, at the end")
    for point, colour, marker in zip(points.values(), cycle(COLOURS), cycle(MARKERS)):
        axes.plot(*point, marker, color=colour, markersize=9, fillstyle="none", markeredgewidth=2)
    axes.set(xlabel="movement cost", ylabel="service cost")
    movements, services = np.transpose([*points.values()])
    axes.set(xlim=_axis_limits(movements), ylim=_axis_limits(services))
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return _finish(figure, axes, list(points))


def state_figure(title: str, metric: Metric, demand: Any, facilities: Any, moves: Any) -> Figure:
    figure, axes = _blank(title)
    draw_state(axes, metric, np.array(demand), np.array(facilities), moves[-_MOST_ARROWS:], None)
    arrows = (
        "move" if len(moves) <= _MOST_ARROWS else f"last {_MOST_ARROWS} of {len(moves):,} moves"
    )
    add_key(figure, latest=False, moves=arrows)
    return figure


def regret_figure(result: Results) -> Figure:
    curves = {name: result.regret_curve(name) for name in result.agents}
    bound = "" if result.optimum == "exact" else " (upper bound)"
    kind = "episodes" if result.backtest is None else "windows"
    episodes = f", mean of {result.episodes} {kind}" if result.episodes > 1 else ""
    return curves_figure(curves, result.reference, f"Regret{bound} on {result.env_id}{episodes}")


def windows_figure(result: Results, starts: Sequence[str]) -> Figure:
    """Draw each agent's regret in each window of a backtest. `starts` names when they begin."""
    regrets = {name: np.array(row.regrets) for name, row in result.agents.items()}
    title = "Regret in each window"
    group = -(-len(starts) // _MOST_MARKERS)
    if group > 1:  # hundreds of points for each agent would be a blur
        title = f"Regret in time, as means of {group} windows"
        firsts = np.arange(0, len(starts), group)
        sizes = np.diff(firsts, append=len(starts))
        regrets = {name: np.add.reduceat(each, firsts) / sizes for name, each in regrets.items()}
        starts = starts[::group]
    figure, axes = _blank(title)
    top, labels = _top_and_labels(regrets, result.reference)
    for values, colour, dash, marker in zip(
        regrets.values(), cycle(COLOURS), cycle(DASHES), cycle(MARKERS)
    ):
        axes.plot(values, linestyle=dash, marker=marker, markersize=4, color=colour)
    ticks = np.unique(np.linspace(0, len(starts) - 1, 5).round().astype(int))
    names = [literal(starts[tick][:24]) for tick in ticks]
    axes.set_xticks(ticks, names, rotation=20, horizontalalignment="right", fontsize=8)
    axes.set(xlabel="start of the window", ylabel="regret", ylim=(0, top))
    return _finish(figure, axes, labels)


def tradeoff_figure(result: Results) -> Figure:
    return points_figure({name: (row.movement, row.service) for name, row in result.agents.items()})


def attack_figure(result: Results) -> Figure:
    """Draw each agent's usual regret against its attacked regret."""
    figure, axes = _blank("Usual against attacked regret")
    rows = result.agents.values()
    labels = list(result.agents)
    for row, colour, marker in zip(rows, cycle(COLOURS), cycle(MARKERS)):
        point = row.regret, row.attacked_regret or 0
        axes.plot(*point, marker, color=colour, markersize=9, fillstyle="none", markeredgewidth=2)
    if result.attack is not None and result.attack.minimax is not None:
        axes.axhline(result.attack.minimax, color="grey", linestyle="--")
        labels.append("the minimax value")
    axes.set(xlabel="usual regret", ylabel="attacked regret, at least")
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set(xlim=(0, None), ylim=(0, None))
    return _finish(figure, axes, labels)


def worst_case_figure(case: WorstCase, name: str) -> Figure:
    """Draw the worst sequence's requests and facilities, above a chart of cost_t - OPT_t."""
    figure = Figure(figsize=(5.6, 4.4), layout="constrained")
    places, costs = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    places.set_title(literal(f"The worst sequence found for {name}"), fontsize=11, wrap=True)
    requests, moves = case.episode.requests, case.episode.moves
    times = np.arange(1, len(requests) + 1)
    for facility, start in enumerate(case.problem.start):
        own = moves[moves[:, 1] == facility]
        nodes = [start, *own[:, 3]]
        (track,) = places.step(
            [0, *own[:, 0], times[-1]], [*nodes, nodes[-1]], where="post", color="grey", lw=1
        )
    (dots,) = places.plot(times, requests, ".", color=COLOURS[1], markersize=4, rasterized=True)
    places.set_ylabel("node")
    places.yaxis.set_major_locator(MaxNLocator(integer=True))
    costs.plot(times, case.excess, color=COLOURS[0])
    costs.set(xlabel="requests so far, t", ylabel="cost above\nthe optimum", ylim=(0, None))
    costs.grid(alpha=0.3)
    figure.legend(
        [dots, track], ["request", "facility"], loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def moves_figure(result: Results, name: str, metric: Metric) -> Figure:
    return state_figure(name, metric, **result._played[name][0].ending(result._problem))
