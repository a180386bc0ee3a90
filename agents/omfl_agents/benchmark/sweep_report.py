"""A sweep as a table, a figure and a page."""

import io
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from omfl_agents.formatting import aligned, counted, format_number, with_interval
from omfl_agents.outputs import write_atomically, write_json
from omfl_agents.reports.export import Record, settings_text, write_records
from omfl_agents.reports.page import Section, picture, write_page
from omfl_agents.reports.plots import DASHES, MARKERS
from omfl_gym.rendering.drawing import COLOURS, literal

FORMAT_VERSION = 1
_MOST_COLUMNS = 3  # of panels
_SHIFT = 5  # points, between two agents' bars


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
    remarks = (f"{row['agent']}: {row['notes']}" for row in sweep.rows if row.get("notes"))
    return [
        f"Regret on {counted(sweep.rows[0]['episodes'], 'test episode')}; lower is better. "
        f"Brackets and bars hold the paired 95% interval of the difference to {sweep.reference}.",
        *(f"Those of {name} also allow for its {count} seeds." for name, count in seeds.items()),
        "A verdict on a single trained policy is for that one training seed.",
        *dict.fromkeys(remarks),
    ]


def as_text(sweep: Sweep) -> str:
    table = _table(sweep)
    words = (*range(len(sweep.keys) + 2), len(table[0]) - 1)
    return "\n".join([aligned(table, words), "", *_notes(sweep)])


def regret_figure(sweep: Sweep) -> Figure:
    """Plot regret against the first swept key, in a panel for each scenario and other setting.

    Under each panel are the differences to the reference, with the intervals of the verdicts.
    """
    key, *others = sweep.keys or ["env_id"]
    panels: dict[str, list[Record]] = {}
    for row in sweep.rows:
        parts = [row["env_id"] if sweep.keys else "", settings_text({k: row[k] for k in others})]
        panels.setdefault(", ".join(filter(None, parts)), []).append(row)
    columns = min(len(panels), _MOST_COLUMNS)
    lines = -(-len(panels) // columns)
    figure = Figure(figsize=(1.4 + 4.2 * columns, 1 + 5.2 * lines), layout="constrained")
    grid = figure.add_gridspec(2 * lines, columns)
    for place, (title, rows) in enumerate(panels.items()):
        line, column = divmod(place, columns)
        above = figure.add_subplot(grid[2 * line, column])
        above.set_title(literal(title), fontsize=11)
        below = figure.add_subplot(grid[2 * line + 1, column], sharex=above)
        _draw_panel(above, below, key, rows)
    labels = [literal(label) for label in dict.fromkeys(row["agent"] for row in sweep.rows)]
    figure.legend(above.get_lines(), labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_panel(above: Axes, below: Axes, key: str, rows: list[Record]) -> None:
    values = list(dict.fromkeys(row[key] for row in rows))
    are_numbers = all(type(value) in (int, float) for value in values)
    places = dict(zip(values, values if are_numbers else range(len(values)), strict=True))
    if are_numbers and 0 < 8 * min(values) <= max(values):
        above.set_xscale("log")
        above.minorticks_off()
    agents = list(dict.fromkeys(row["agent"] for row in rows))
    for agent, colour, marker, dash in zip(agents, cycle(COLOURS), cycle(MARKERS), cycle(DASHES)):
        own = sorted((row for row in rows if row["agent"] == agent), key=lambda r: places[r[key]])
        x = [places[row[key]] for row in own]
        regret, difference, high = np.array(
            [[row["regret"], row["difference"], row["difference_ci_high"]] for row in own], float
        ).T
        style: dict[str, Any] = {"color": colour, "marker": marker}
        above.plot(x, regret, linestyle=dash if are_numbers else "none", **style)
        if agent == rows[0]["reference"]:
            continue
        # A small shift keeps the agents' bars from hiding each other.
        shift = _SHIFT * (agents.index(agent) - (len(agents) - 1) / 2)
        beside = offset_copy(below.transData, below.get_figure(root=True), x=shift, units="points")
        half_widths = np.nan_to_num(high - difference).clip(0)
        below.errorbar(x, difference, half_widths, ls="none", capsize=3, transform=beside, **style)
        below.update_datalim(
            np.column_stack([x * 2, [*difference - half_widths, *difference + half_widths]])
        )
    below.axhline(0, color="black", linewidth=1)
    below.autoscale_view()
    above.margins(x=0.1)
    above.tick_params(labelbottom=False)
    below.set_xticks(list(places.values()), [literal(str(value)) for value in values])
    if not are_numbers:
        below.tick_params("x", labelrotation=15)
    is_exact = all(row["optimum"] == "exact" for row in rows)
    above.set(ylabel="regret" if is_exact else "regret, at most", ylim=(0, None))
    below.set(xlabel=literal(key), ylabel=literal(f"minus {rows[0]['reference']}\n(95% interval)"))
    for axes in (above, below):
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
