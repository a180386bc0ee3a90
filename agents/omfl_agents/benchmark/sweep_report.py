"""A sweep as a table, a figure and a page."""

import io
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from omfl_agents.formatting import aligned, counted, format_number, with_interval
from omfl_agents.outputs import write_atomically, write_json
from omfl_agents.reports.export import Record, settings_text, write_records
from omfl_agents.reports.page import Section, picture, write_page
from omfl_agents.reports.plots import DASHES, MARKERS
from omfl_gym.rendering.drawing import COLOURS, literal

FORMAT_VERSION = 1
_MOST_COLUMNS = 3  # of panels


class Sweep(NamedTuple):
    keys: list[str]  # the swept arguments, of which the first is the figure's x axis
    reference: str
    rows: list[Record]


def as_dict(sweep: Sweep) -> dict[str, Any]:
    return {"format": "omfl-sweep", "version": FORMAT_VERSION} | sweep._asdict()


def _table(sweep: Sweep) -> list[list[str]]:
    table = [["scenario", *sweep.keys, "agent", "regret", f"vs {sweep.reference}", "verdict"]]
    for row in sweep.rows:
        bound = "" if row["optimum"] == "exact" else "<= "
        ends = row["difference_ci_low"], row["difference_ci_high"]
        difference = with_interval(row["difference"], None if None in ends else ends)
        verdict = "broke the constraint" if row["repairs"] else row["verdict"] or "-"
        if row["agent"] == sweep.reference:
            difference = "-"
            verdict = "reference"
        setting = [str(row[key]) for key in ("env_id", *sweep.keys, "agent")]
        table.append([*setting, bound + format_number(row["regret"]), difference, verdict])
    return table


def _notes(sweep: Sweep) -> list[str]:
    seeds = {row["agent"]: row["seeds"] for row in sweep.rows if row["seeds"] > 1}
    return [
        f"Regret on {counted(sweep.rows[0]['episodes'], 'test episode')}; lower is better. "
        "Brackets and bars hold 95% intervals.",
        *(f"Those of {name} also allow for its {count} seeds." for name, count in seeds.items()),
        "A verdict on a single trained policy is for that one training seed.",
    ]


def as_text(sweep: Sweep) -> str:
    table = _table(sweep)
    words = (*range(len(sweep.keys) + 2), len(table[0]) - 1)
    return "\n".join([aligned(table, words), "", *_notes(sweep)])


def regret_figure(sweep: Sweep) -> Figure:
    """Plot regret against the first swept key, in a panel for each scenario and other setting."""
    key, *others = sweep.keys or ["env_id"]
    panels: dict[str, list[Record]] = {}
    for row in sweep.rows:
        parts = [row["env_id"] if sweep.keys else "", settings_text({k: row[k] for k in others})]
        panels.setdefault(", ".join(filter(None, parts)), []).append(row)
    columns = min(len(panels), _MOST_COLUMNS)
    lines = -(-len(panels) // columns)
    figure = Figure(figsize=(1.4 + 4.2 * columns, 1 + 3.4 * lines), layout="constrained")
    for place, (title, rows) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(lines, columns, place)
        axes.set_title(literal(title), fontsize=11)
        _draw_panel(axes, key, rows)
    labels = [literal(label) for label in dict.fromkeys(row["agent"] for row in sweep.rows)]
    handles: Any = axes.containers
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_panel(axes: Axes, key: str, rows: list[Record]) -> None:
    values = list(dict.fromkeys(row[key] for row in rows))
    are_numbers = all(type(value) in (int, float) for value in values)
    places = dict(zip(values, values if are_numbers else range(len(values)), strict=True))
    agents = dict.fromkeys(row["agent"] for row in rows)
    for agent, colour, marker, dash in zip(agents, cycle(COLOURS), cycle(MARKERS), cycle(DASHES)):
        own = sorted((row for row in rows if row["agent"] == agent), key=lambda r: places[r[key]])
        regret, high = np.array([[r["regret"], r["regret_ci_high"]] for r in own], float).T
        axes.errorbar(
            [places[row[key]] for row in own], regret, np.nan_to_num(high - regret).clip(0),
            color=colour, marker=marker, linestyle=dash if are_numbers else "none", capsize=3,
        )  # fmt: skip
    if are_numbers and 0 < 8 * min(values) <= max(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(list(places.values()), [literal(str(value)) for value in values])
    is_exact = all(row["optimum"] == "exact" for row in rows)
    axes.set(
        xlabel=literal(key), ylabel="regret" if is_exact else "regret, at most", ylim=(0, None)
    )
    axes.grid(alpha=0.3)


def write_report(sweep: Sweep, path: Path, command: str) -> None:
    title = f"Regret against {sweep.keys[0]}" if sweep.keys else "Regret on each scenario"
    verdicts: dict[str, list[str]] = {}
    for row in sweep.rows:
        if row["agent"] != sweep.reference:
            verdicts.setdefault(row["agent"], []).append(row["verdict"] or "no verdict")
    lead = [
        f"{agent} against {sweep.reference}: "
        + ", ".join(f"{words} at {found.count(words)}" for words in dict.fromkeys(found))
        + f" of {counted(len(found), 'setting')}."
        for agent, found in verdicts.items()
    ]
    section = Section(
        "Results", _table(sweep), [picture(title, regret_figure(sweep))], _notes(sweep)
    )
    subtitle = ", ".join(dict.fromkeys(row["env_id"] for row in sweep.rows))
    write_page(path, title, subtitle, lead, [section], command)


def save_in_folder(sweep: Sweep, folder: Path, command: str) -> None:
    """Sum the sweep up in its own folder, in place of the summary of an earlier call."""
    write_json(folder / "sweep.json", as_dict(sweep))
    regret_figure(sweep).savefig(png := io.BytesIO(), format="png", dpi=150)
    write_atomically(folder / "sweep.png", png.getvalue())
    for name in ("sweep.csv", "sweep.html"):
        (folder / name).unlink(missing_ok=True)
    write_records(folder / "sweep.csv", sweep.rows)
    write_report(sweep, folder / "sweep.html", command)
