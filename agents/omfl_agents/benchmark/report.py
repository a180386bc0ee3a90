"""A benchmark as a page, and as a spreadsheet."""

import math
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.benchmark.jobs import TRAINED, TUNED
from omfl_agents.benchmark.summary import tables
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.formatting import counted
from omfl_agents.reports.export import with_scenario, write_records
from omfl_agents.reports.page import Section, picture, write_page
from omfl_agents.reports.plots import (
    MARKERS,
    curves_figure,
    points_figure,
    state_figure,
)
from omfl_gym.envs.arguments import config_for
from omfl_gym.rendering.drawing import COLOURS, literal

# All pictures use one order, so that an agent keeps its colour.
_AGENTS = (TRAINED, "pretrained", *TUNED[::-1], "dga", Clairvoyant.name)
_SAVED_SCORES = ("regret", "service", "movement", "repairs", "verdict")


def save_csv(summary: dict[str, Any], path: Path) -> None:
    records = []
    for env_id, facts in summary["scenarios"].items():
        for agent, scores in facts["agents"].items():
            record = {"scenario": env_id, "agent": agent, "optimum": facts["optimum"]}
            record |= {key: scores[key] for key in _SAVED_SCORES}
            records.append(with_scenario(record, facts["scenario"]))
    write_records(path, records)


def _relative_figure(summary: dict[str, Any]) -> Figure:
    """Plot each agent's regret relative to tuned DGA, in every scenario without an opponent."""
    scenarios = {
        env_id: facts["agents"]
        for env_id, facts in summary["scenarios"].items()
        if not facts["opponent"] and facts["agents"][TUNED[0]]["regret"]
    }
    figure = Figure(figsize=(5.6, 2 + 0.38 * len(scenarios)), layout="constrained")
    axes = figure.subplots()
    for i, agent in enumerate(_AGENTS[:6]):
        if not any(agent in scores for scores in scenarios.values()):
            continue
        ratios = [
            scores[agent]["regret"] / scores[TUNED[0]]["regret"] if agent in scores else math.nan
            for scores in scenarios.values()
        ]
        rows = [row + (i - 2.5) / 8 for row in range(len(ratios))]
        axes.plot(ratios, rows, MARKERS[i], color=COLOURS[i], label=agent, markersize=5)
    axes.axvline(1, color="black", linewidth=1)
    axes.set_yticks(range(len(scenarios)), list(map(literal, scenarios)), fontsize=9)
    axes.set(xlabel="regret relative to tuned DGA", xlim=(0, None))
    axes.yaxis.set_inverted(True)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def write_report(
    summary: dict[str, Any],
    results: dict[str, list[dict[str, Any]]],
    env_kwargs: dict[str, Any],
    path: Path,
    command: str,
) -> None:
    by_verdict: dict[str, list[str]] = {}
    for env_id, facts in summary["scenarios"].items():
        mine = facts["agents"][TRAINED]
        words = "broke the constraint" if mine["repairs"] else mine["verdict"] or "no verdict"
        by_verdict.setdefault(words, []).append(env_id)
    verdict = ["The trained policy, against each scenario's best tuned baseline:"] + [
        f"{words.capitalize()}: {', '.join(env_ids)}."
        for words, env_ids in sorted(by_verdict.items())
    ]
    sections = [Section(table.title, table.rows, notes=[table.note]) for table in tables(summary)]
    if not all(facts["opponent"] for facts in summary["scenarios"].values()):
        overview = picture("Regret relative to tuned DGA", _relative_figure(summary))
        sections.append(Section("Relative to tuned DGA", pictures=[overview]))
    sections += [_scenario(env_id, env_kwargs, summary, found) for env_id, found in results.items()]
    effort = f"{counted(summary['seeds'], 'training')} of {summary['steps']:,} steps"
    subtitle = f"{counted(len(results), 'scenario')}, with {effort} on each"
    write_page(path, "The omfl-gym benchmark", subtitle, verdict, sections, command)


def _scenario(
    env_id: str, env_kwargs: dict[str, Any], summary: dict[str, Any], results: list[dict[str, Any]]
) -> Section:
    """Return one scenario's section. Its curves and moves are those of the first training seed."""
    runs = {name: run for result in results[::-1] for name, run in result["agents"].items()}
    scores = summary["scenarios"][env_id]["agents"]
    shown = [name for name in _AGENTS if name in runs]
    curves = {name: (runs[name]["times"], runs[name]["curve"]) for name in shown}
    points = {name: (scores[name]["movement"], scores[name]["service"]) for name in shown}
    first = runs[TRAINED]["first_episode"]
    config = config_for(env_id, with_best_start(env_id, env_kwargs))
    metric = TrainTestSplit(config).test(1, 0).problems[0].metric
    figures = {
        "Regret over time": curves_figure(curves, TUNED[0], "Regret over time"),
        "Service against movement": points_figure(points),
        "The trained policy's moves": state_figure(
            "trained, in the first episode", metric, **first
        ),
    }
    return Section(env_id, pictures=[picture(*item) for item in figures.items()])
