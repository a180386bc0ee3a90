"""Draws maps, bars and cost curves in matplotlib, with no need for a display."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.problem.maps import BUNDLED
from omfl_gym.problem.metric import Metric
from omfl_gym.rendering.scene import Scene

# These are Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DEMAND, _FACILITY, _MOVE, _REQUEST = COLOURS[5], COLOURS[1], COLOURS[2], COLOURS[6]
_MOST_BARS = 48
_MOST_NAMED_BARS = 24
_FAR = 8  # times as far from the middle as three quarters of the nodes
_MOST_UNSHOWN = 0.05  # of the demand
_TRAIL = 32  # requests for which a move stays in the picture

Moves = Sequence[Sequence[int]] | Ints  # rows of t, facility, source, destination


FONT_SIZE = 7
_MAP_SIZE = 170  # in points, of the smallest map that is drawn
_MARK = 5  # half a mark's width
_EDGE = 0.55 * _MAP_SIZE  # from the middle; names stay inside the frame


_MOST_REFINED = 400
_refined: WeakKeyDictionary[Metric, Floats] = WeakKeyDictionary()


def draw_state(
    axes: Axes, metric: Metric, demand: Ints, facilities: Ints, moves: Moves, request: int | None
) -> None:
    """Draw the demand, the facilities, the given moves and the latest request."""
    if metric.is_uniform:
        spots = _draw_bars(axes, metric, demand, facilities, request)
    else:
        spots = _draw_map(axes, metric, demand, facilities, request)
    for _, _, source, target in moves:
        if not np.isnan(spots[[source, target]]).any():
            arrow = {"arrowstyle": "-|>", "color": _MOVE, "connectionstyle": "arc3,rad=-0.15"}
            axes.annotate("", spots[target], spots[source], arrowprops=arrow | {"shrinkB": 6})
    sites, counts = np.unique(facilities, return_counts=True)
    axes.scatter(
        spots[sites, 0],
        spots[sites, 1],
        s=70,
        c=_FACILITY,
        marker="s",
        edgecolors="white",
        zorder=3,
    )
    for spot, count in zip(spots[sites[counts > 1]], counts[counts > 1], strict=True):
        axes.annotate(count, spot, color="white", ha="center", va="center_baseline", fontsize=7)
    if request is not None:
        x, y = spots[request]
        y = 0 if metric.is_uniform else y  # at the foot of its bar
        axes.scatter(x, y, s=70, c=_REQUEST, marker="x", zorder=6, clip_on=False)


def _draw_map(
    axes: Axes, metric: Metric, demand: Ints, facilities: Ints, request: int | None
) -> Floats:
    """Draw the nodes and their demand on a map, and return their positions; NaN if not drawn."""
    spots = positions(metric).copy()
    is_far = _far_nodes(spots, demand)
    if is_far.any():
        left_out = f"{is_far.sum():,} of the nodes, with {demand[is_far].sum():,} of the requests"
        axes.set_xlabel(f"too far away to show: {left_out}", fontsize=8)
        spots[is_far] = np.nan
    shown = spots[~is_far]
    if metric.geographic and metric._population is not None:  # This is the map us-cities.
        assert metric.coordinates is not None
        border = _us_outline() + metric._positions[0] - metric.coordinates[0]
        axes.fill(*border.T, facecolor="0.96", edgecolor="0.7", linewidth=0.8, zorder=0)
    axes.scatter(spots[:, 0], spots[:, 1], s=min(5, 1000 / metric.n), c="0.55")
    # The area stands for the demand. A disc grows with its own count until the scale must shrink.
    areas = demand * min(40, 900 / max(demand.max(), 1), 5000 / max(demand.sum(), 1))
    axes.scatter(spots[:, 0], spots[:, 1], s=areas, c=_DEMAND, alpha=0.6, linewidths=0)
    stretch = 1 / max(np.cos(np.radians(shown[:, 1].mean())), 0.2) if metric.geographic else 1
    axes.set_aspect(stretch, adjustable="datalim")
    room = 0.1 * np.ptp(shown * [1, stretch], axis=0).max() / np.array([1, stretch])
    # A fixed aspect may eat into margins, but never into the data's own limits.
    axes.update_datalim([shown.min(axis=0) - room, shown.max(axis=0) + room])
    axes.margins(0)
    axes.set(xticks=[], yticks=[])
    if metric.coordinates is None and not is_far.any():
        axes.set_xlabel("positions are estimated from the distances", fontsize=8)
    if not metric.names[0].isdecimal():
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
        style |= {"fontsize": FONT_SIZE, "bbox": {"color": "white", "alpha": 0.8, "pad": 0.5}}
        drawn = spots * [1, stretch]
        sites = facilities[~is_far[facilities]]
        for site, name, offset in place_names(metric.names, drawn, sites, request):
            axes.annotate(literal(name), spots[site], tuple(offset), zorder=5, **style)
    return spots


@cache
def _us_outline() -> Floats:
    lines = (BUNDLED / "us-outline.csv").read_text("utf-8").splitlines()
    return np.loadtxt(lines, delimiter=",", skiprows=1)


def _far_nodes(spots: Floats, demand: Ints) -> Bools:
    """Mark the few nodes with little demand that would shrink all the others to a dot."""
    from_middle = np.linalg.norm(spots - np.median(spots, axis=0), axis=1)
    usual = np.quantile(from_middle, 0.75, method="lower")
    is_far: Bools = (from_middle > _FAR * usual) & (usual > 0)
    if demand[is_far].sum() > max(_MOST_UNSHOWN * demand.sum(), 1):
        is_far[:] = False
    return is_far


def _draw_bars(
    axes: Axes, metric: Metric, demand: Ints, facilities: Ints, request: int | None
) -> Floats:
    """Draw a bar of demand for each node, and return the spot above each bar for its facilities.

    On a large map only the nodes that matter most are drawn, and the other nodes' spots are NaN.
    """
    matters = np.isin(np.arange(metric.n), [*facilities, request or 0])
    # Only in a full row of numbers can a reader tell the bars that have no label.
    countable = metric.n <= _MOST_BARS and list(metric.names) == [*map(str, range(metric.n))]
    room = _MOST_BARS if countable else max(_MOST_NAMED_BARS, int(matters.sum()))
    shown = np.sort(np.lexsort((-demand, ~matters))[:room])
    places = np.arange(len(shown))
    top = max(demand.max(), 4)
    axes.bar(places, demand[shown], color=_DEMAND)
    stride = -(-len(shown) // (12 if countable else _MOST_NAMED_BARS))
    names = [literal(shortened(metric.names[node], 16)) for node in shown[::stride]]
    crowded = len(names) * max(map(len, names)) > 24
    axes.set_xticks(places[::stride], names, rotation=90 if crowded else 0, fontsize=8)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    label = "node" if len(shown) == metric.n else f"{len(shown)} of {metric.n:,} nodes"
    axes.set(xlabel=label, ylabel="requests", ylim=(0, 1.35 * top))
    spots = np.full((metric.n, 2), np.nan)
    spots[shown] = np.column_stack([places, demand[shown] + 0.07 * top])
    return spots


def add_key(figure: Figure, latest: bool = True, moves: str = "recent move") -> None:
    marks = [("demand", "o", _DEMAND), ("facility", "s", _FACILITY), (moves, ">", _MOVE)]
    if latest:
        marks.append(("latest request", "x", _REQUEST))
    handles = [Line2D([], [], ls="", marker=m, color=c, label=name) for name, m, c in marks]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def draw_scene(state: Axes, chart: Axes, scene: Scene) -> None:
    """Draw the scene's map on the axes `state`, and its two curves on `chart`."""
    trail = [move for move in scene.moves if move[0] > scene.t - _TRAIL]
    draw_state(state, scene.problem.metric, scene.demand, scene.facilities, trail, scene.request)
    times = np.arange(1, scene.t + 1)
    player, other = np.array(scene.curves).T
    chart.plot(times, player, color=COLOURS[0], label=scene.names[0], marker=".", markevery=[-1])
    chart.plot(times, other, "--", color=COLOURS[6], linewidth=1, label=scene.names[1])
    chart.set(xlabel="requests so far, t", ylabel=scene.names[0], xlim=(0, max(1.05 * scene.t, 10)))
    chart.set_ylim(0, 1.3 * max(player.max(), other.max()) or 1)
    chart.ticklabel_format(style="plain")  # A factor such as 1e6 would run into the title.
    chart.set_title(scene.caption, fontsize=9)
    chart.legend(loc="upper left", fontsize=8, frameon=False, ncols=2, columnspacing=1)


def scene_picture(scene: Scene) -> Array:
    figure = Figure(figsize=(8, 4), dpi=100, layout="constrained")
    state, chart = figure.subplots(1, 2)
    draw_scene(state, chart, scene)
    add_key(figure)
    return pixels(figure)


def pixels(figure: Figure) -> Array:
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def literal(text: str) -> str:
    """Escape a user's text, so that matplotlib shows it as typed."""
    return text.replace("$", r"\$")


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def place_names(
    names: Sequence[str], spots: Floats, facilities: Ints, request: int | None
) -> Iterator[tuple[int, str, Floats]]:
    """Yield each facility's node, name and offset in points, if a side is free for the name."""
    low, high = np.nanmin(spots, axis=0), np.nanmax(spots, axis=0)
    points = (spots - (low + high) / 2) * _MAP_SIZE / ((high - low).max() or 1)
    sites = np.unique(facilities).tolist()
    marked = sites if request is None or np.isnan(spots[request, 0]) else [*sites, request]
    taken = [(points[node], np.full(2, float(_MARK))) for node in marked]  # centres, half sizes
    for site in sites:
        name = shortened(names[site], 22)
        half = FONT_SIZE * np.array([0.33 * len(name), 0.6])
        inward = -1 if points[site, 0] > 0 else 1
        for side in ((0, 1), (0, -1), (inward, 0)):
            centre = points[site] + (half + _MARK + 1) * side
            centre[0] = np.clip(centre[0], half[0] - _EDGE, _EDGE - half[0])
            if all((np.abs(centre - other) >= half + size).any() for other, size in taken):
                taken.append((centre, half))
                yield site, name, centre - points[site]
                break


def positions(metric: Metric) -> Floats:
    """Return the map's coordinates, or else a rough layout refined by stress majorisation."""
    if metric.coordinates is not None or metric.n > _MOST_REFINED:
        return metric._positions
    if metric not in _refined:
        turn = np.arange(metric.n) * 2.4  # The offsets separate nodes that start on one spot.
        points = metric._positions @ [1, 1j] + 0.05 * metric.mean_distance * np.exp(1j * turn)
        for _ in range(100):
            directions = np.exp(1j * np.angle(np.subtract.outer(points, points)))
            points = (metric.distances * directions).mean(axis=1)
        _refined[metric] = np.column_stack([points.real, points.imag])
    return _refined[metric]
