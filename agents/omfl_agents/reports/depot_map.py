"""A planner's map: the requests, each depot with its name and its move, and a scale."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from omfl_agents.reports.page import Section, picture
from omfl_agents.reports.plots import state_figure
from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.files.depots import positions_of
from omfl_gym.files.logs import Log
from omfl_gym.files.places.coordinates import find_outliers
from omfl_gym.problem.geometry import EARTH_RADIUS_KM
from omfl_gym.problem.positions import OnMap, StraightLines
from omfl_gym.rendering.drawing import COLOURS, literal, positions, shortened

_MOST_DOTS = 8000
_WIDTH = 10  # inches
_FONT_SIZE = 8
_MOVED, _STAYS, _REQUEST = COLOURS[1], "0.25", COLOURS[5]
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


def depot_map(
    title: str, log: Log, shown: slice, today: Ints, sites: Ints, labels: list[str]
) -> Section:
    """Draw the `shown` requests, and each depot's way from its node `today` to its site."""
    metric = log.metric
    if metric.is_uniform and metric.coordinates is None:
        demand = np.bincount(log.requests[shown], minlength=metric.n)
        moves = [(0, 0, *ends) for ends in zip(today, sites, strict=True) if ends[0] != ends[1]]
        return Section(
            title, pictures=[picture(title, state_figure(title, metric, demand, sites, moves))]
        )
    nodes = positions(metric) if metric.coordinates is None else metric.coordinates
    requests = _request_points(log, nodes)[shown]
    requests = requests[:: -(-len(requests) // _MOST_DOTS)]
    points = np.vstack([nodes[today], nodes[sites], requests])
    is_far = find_outliers(points, metric.geographic)
    if metric.geographic:
        points = _in_km(points)
    k = len(today)
    before, after, dots = np.split(points, [k, 2 * k])

    low, high = points[~is_far].min(axis=0), points[~is_far].max(axis=0)
    room = 0.07 * ((high - low).max() or 1)
    width, height = high - low + 2 * room
    figure = Figure(
        figsize=(_WIDTH, np.clip(_WIDTH * height / width, 3, _WIDTH) + 0.5), layout="constrained"
    )
    axes = figure.subplots()
    axes.set(
        xticks=[],
        yticks=[],
        xlim=(low[0] - room, high[0] + room),
        ylim=(low[1] - room, high[1] + room),
        aspect=1,
    )
    axes.scatter(
        dots[:, 0],
        dots[:, 1],
        s=np.clip(20_000 / len(dots), 4, 40),
        c=_REQUEST,
        alpha=0.45,
        lw=0,
        rasterized=True,
    )
    moves = today != sites
    axes.scatter(after[~moves, 0], after[~moves, 1], s=30, marker="s", c=_STAYS, zorder=3)
    axes.scatter(before[moves, 0], before[moves, 1], s=25, c="white", edgecolors=_MOVED, zorder=3)
    axes.scatter(after[moves, 0], after[moves, 1], s=30, marker="s", c=_MOVED, zorder=3)
    arrow = {"arrowstyle": "-|>", "color": _MOVED, "shrinkA": 2.5, "shrinkB": 3, "lw": 1}
    for source, target in zip(before[moves], after[moves], strict=True):
        axes.annotate(
            "", target, source, arrowprops=arrow | {"mutation_scale": 9}, annotation_clip=False
        ).set_in_layout(False)
    if metric.coordinates is not None:
        _add_scale(axes, width, " km" if metric.geographic else "")
    marks = [("request", "o", _REQUEST, _REQUEST), ("depot that stays", "s", _STAYS, _STAYS)]
    if moves.any():
        marks += [("depot today", "o", "white", _MOVED), ("its new site", "s", _MOVED, _MOVED)]
    handles = [
        Line2D([], [], ls="", marker=m, mfc=fill, mec=edge, label=name)
        for name, m, fill, edge in marks
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    figure.draw_without_rendering()
    unnamed = _add_names(axes, labels, after, before[moves], moves)

    notes = ["North is up."] if metric.geographic else []
    if metric.coordinates is None:
        notes.append("The positions are estimated from the distances.")
    if is_far.any():
        notes.append("A few positions lie too far away to show.")
    if unnamed:
        notes.append(f"There was no room for {unnamed:,} of the names.")
    return Section(title, pictures=[picture(title, figure)], notes=notes, has_large_picture=True)


def _request_points(log: Log, nodes: Floats) -> Floats:
    own = positions_of(log)
    if isinstance(own, StraightLines):
        return own.points
    if isinstance(own, OnMap) and own.whole.coordinates is not None:
        return own.whole.coordinates[own.used[own.places]]
    return nodes[log.requests]


def _in_km(degrees: Floats) -> Floats:
    """Project longitudes and latitudes onto a plane that is true to scale at their middle."""
    lon, lat = degrees[np.argsort(degrees[:, 1])[len(degrees) // 2]]
    east = ((degrees[:, 0] - lon + 180) % 360 - 180) * max(math.cos(math.radians(lat)), 0.2)
    return np.asarray(EARTH_RADIUS_KM * np.radians(np.column_stack([east, degrees[:, 1] - lat])))


def _add_scale(axes: Axes, width: float, unit: str) -> None:
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= width / 4)
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            length,
            f"{length:,g}{unit}",
            "lower left",
            frameon=False,
            size_vertical=width / 400,
        )
    )


def _add_names(axes: Axes, labels: list[str], sites: Floats, marks: Floats, moves: Bools) -> int:
    """Write each name on a free side of its site, the movers' first. Count those left out."""
    in_points = 72 / axes.get_figure(root=True).dpi  # type: ignore[union-attr]
    spots = in_points * axes.transData.transform(np.vstack([sites, marks]))
    frame = in_points * axes.bbox.get_points()
    taken = [(spot, np.full(2, 3.0)) for spot in spots]  # centres and half sizes
    unnamed = 0
    for depot in np.argsort(~moves, kind="stable"):
        name = shortened(labels[depot], 28)
        half = _FONT_SIZE * np.array([0.29 * len(name), 0.6])
        for side in _SIDES:
            offset = (half + 4) * side
            centre = spots[depot] + offset
            is_inside = ((centre - half >= frame[0]) & (centre + half <= frame[1])).all()
            if is_inside and all(
                (abs(centre - other) >= half + size).any() for other, size in taken
            ):
                taken.append((centre, half))
                axes.annotate(
                    literal(name), sites[depot], offset, textcoords="offset points", ha="center",
                    va="center", fontsize=_FONT_SIZE, color="black" if moves[depot] else "0.35",
                    bbox={"color": "white", "alpha": 0.7, "pad": 0.5},
                )  # fmt: skip
                break
        else:
            unnamed += 1
    return unnamed
