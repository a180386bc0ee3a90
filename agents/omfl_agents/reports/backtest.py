"""What a planner reads on a log's page: for each way of counting, one answer and its plan."""

import numpy as np
from matplotlib.figure import Figure

from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.baselines.stay import Stay
from omfl_agents.formatting import with_unit
from omfl_agents.reports import export, savings
from omfl_agents.reports.depot_map import depot_map
from omfl_agents.reports.page import Section, picture
from omfl_agents.scoring.results import Results
from omfl_agents.scoring.savings import CostAndSavings
from omfl_gym.files.logs import Log
from omfl_gym.problem.metric import distances_between
from omfl_gym.rendering.drawing import COLOURS, literal

_MOST_ROWS = 60
_ON_NAMES = (
    "stay never moves, and move-once goes to the best sites at the start. The others are rules "
    "that decide after each request whether to move. A rule that is 'tuned' has the settings that "
    "did best on the first part of the log. dga is the rule of the paper that poses this problem."
)


def planners_sections(result: Results, log: Log | None) -> list[Section]:
    assert result.savings is not None
    sections = []
    chosen: dict[str, list[str]] = {}  # For each policy that is an answer, whom it is for.
    for way, (heading, rows) in zip(savings.WAYS, savings.tables(result).items(), strict=True):
        costs = savings.costs_of(result, way)
        best = savings.best_policy(costs)
        chosen.setdefault(best, []).append("calls" if way == "as_served" else "customers who stay")
        title = heading.replace("Cost", "Saving")
        chart = picture(title, _savings_figure(costs, best, title))
        lead = [savings.reasons(result, way)]
        sections.append(Section(savings.WAYS[way], rows, [chart], [f"{heading}."], lead=lead))
    notes = [savings.footnote(result), _ON_NAMES, *savings.on_best_sites(result)]
    sections.append(Section("How to read these figures", notes=notes))
    for name, whom in chosen.items():
        title = f"The plan for {' and for '.join(whom)}"
        if name == MoveOnce.name:
            sections += _moving_once(f"{title}: move once", result, log)
        elif name in result.agents and name != Stay.name:
            sections.append(_first_moves(f"{title}: what {name} did", result, log, name))
    return sections


def _savings_figure(costs: dict[str, CostAndSavings], best: str, title: str) -> Figure:
    """Draw each policy's saving against staying, with its interval, and mark the answer."""
    names = sorted(costs, key=lambda name: -costs[name].cost)
    found = [costs[name].against_staying for name in names]
    figure = Figure(figsize=(5.6, 1.2 + 0.3 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.barh(
        range(len(names)),
        [saving.mean for saving in found],
        xerr=[0 if saving.ci is None else saving.ci[1] - saving.mean for saving in found],
        color=[COLOURS[0] if name == best else "0.75" for name in names],
    )
    labels = [f"{name} (the answer)" if name == best else name for name in names]
    axes.set_yticks(range(len(names)), list(map(literal, labels)))
    axes.axvline(0, color="black", linewidth=1)
    axes.set_title(literal(title), fontsize=11, wrap=True)
    axes.set_xlabel("saving against staying")
    return figure


def _moving_once(title: str, result: Results, log: Log | None) -> list[Section]:
    assert result.savings is not None
    problem = result._problem
    metric, _ = export.places_of(problem, log)
    names = export.depot_names(problem, log)
    sites = np.array(result.savings.best_sites)
    lengths = distances_between(problem.metric, problem.start, sites).diagonal()
    unit = export.unit_of(problem.metric)
    rows = [["depot", "to", "moves by"]] + [
        [names[depot], export.site_name(metric, sites[depot]), with_unit(lengths[depot], unit)]
        for depot in np.flatnonzero(sites != problem.start)
    ]
    table = Section(
        title,
        rows,
        words=(1,),
        notes=["This is the plan that was tested, and the saving is that of all its moves."],
    )
    if log is None:
        return [table]
    return [table, depot_map("That plan on the map", log, slice(None), problem.start, sites, names)]


def _first_moves(title: str, result: Results, log: Log | None, name: str) -> Section:
    """List a rule's first moves."""
    problem = result._problem
    metric, _ = export.places_of(problem, log)
    names = export.depot_names(problem, log)
    unit = export.unit_of(problem.metric)
    plan = export.plans(result, log)[name]
    rows = [["window", "when", "depot", "to", "price", "saves on the requests until then"]] + [
        [
            str(move.get("window", 1)),
            move.get("time", f"request {move['t']:,}"),
            names[move["facility"]],
            export.site_name(metric, move["to_node"]),
            *(with_unit(move[key], unit) for key in ("price", "gain")),
        ]
        for move in plan[:_MOST_ROWS]
    ]
    notes = (
        ["Every window begins with the depots where they stand today."] if result.backtest else []
    )
    if len(plan) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS}. --plan saves all {len(plan):,} moves.")
    return Section(title, rows, notes=notes, words=(1, 2, 3))
