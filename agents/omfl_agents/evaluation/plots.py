"""Pictures of a comparison."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from omfl_agents.evaluation.scores import regret_curves
from omfl_gym.arrays import Floats, Ints

if TYPE_CHECKING:
    from omfl_agents.evaluation.comparison import Comparison

# Okabe and Ito's colours, which colour-blind readers can tell apart; the dashes help in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")


def literal(text: str) -> str:
    """Users' text as matplotlib must be given it to show it as typed."""
    return text.replace("$", r"\$")


def regret_figure(result: "Comparison") -> Figure:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    order = sorted(result.agents, key=lambda name: result.agents[name].regret)
    curves = {name: _mean_regret(result, name) for name in order}
    # An agent that is far behind would flatten all the others.
    near = [
        name
        for name in order
        if result.agents[name].regret <= 3 * result.agents[result.reference].regret
    ]
    top = 1.15 * max(curves[name][1].max() for name in near) or None
    lines, labels = [], []
    for name, colour, dash in zip(order, cycle(COLOURS), cycle(DASHES)):
        lines += axes.plot(*curves[name], dash, color=colour)
        peak = curves[name][1].max()
        labels.append(
            literal(name) + (f" (off the top: {peak:,.3g})" if top and peak > top else "")
        )
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.set(xlabel="requests so far, t", ylabel="cost above the optimum", ylim=(0, top))
    bound = "" if result.optimum == "exact" else " (upper bound)"
    episodes = f", mean of {result.episodes} episodes" if result.episodes > 1 else ""
    axes.set_title(literal(f"Regret{bound} on {result.env_id}{episodes}"))
    axes.grid(alpha=0.3)
    figure.legend(lines, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _mean_regret(result: "Comparison", name: str) -> tuple[Ints, Floats]:
    """Over the episodes, as far as the shortest one goes."""
    optima = result._optima[name]
    times = min((curve.times for curve in optima), key=lambda times: times[-1])
    pairs = zip(optima, regret_curves(result._played[name], optima), strict=True)
    return times, np.mean(
        [np.interp(times, curve.times, regret) for curve, regret in pairs], axis=0
    )
