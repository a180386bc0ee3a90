"""Pictures of a comparison."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from omfl_agents.evaluation.scores import regret_curves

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
    lines = []
    for name, colour, dash in zip(order, cycle(COLOURS), cycle(DASHES)):
        optima = result._optima[name]
        times = min((curve.times for curve in optima), key=lambda times: times[-1])
        regrets = regret_curves(result._played[name], optima)
        mean = np.mean(
            [np.interp(times, c.times, r) for c, r in zip(optima, regrets, strict=True)], 0
        )
        lines += axes.plot(times, mean, dash, color=colour)
    # Linear up to the best agent's regret, so that `stay` does not flatten the others.
    best = min(row.regret for row in result.agents.values())
    axes.set_yscale(
        "symlog", linthresh=10 ** np.ceil(np.log10(best)) if best > 0 else 1, linscale=1.5
    )
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.set(xlabel="requests so far, t", ylabel="cost above the optimum", ylim=(0, None))
    bound = "" if result.optimum == "exact" else " (upper bound)"
    episodes = f", mean of {result.episodes} episodes" if result.episodes > 1 else ""
    axes.set_title(literal(f"Regret{bound} on {result.env_id}{episodes}"))
    axes.grid(alpha=0.3)
    figure.legend(
        lines, list(map(literal, order)), loc="outside lower center", ncols=3, frameon=False
    )
    return figure
