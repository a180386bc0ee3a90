"""A comparison as a page."""

from pathlib import Path

from omfl_agents.experiment.split import TRAIN_SHARE
from omfl_agents.formatting import counted, format_number
from omfl_agents.reports import export, savings
from omfl_agents.reports.backtest import planners_sections
from omfl_agents.reports.page import Section, picture, write_page
from omfl_agents.reports.plots import (
    attack_figure,
    moves_figure,
    regret_figure,
    tradeoff_figure,
    windows_figure,
    worst_case_figure,
)
from omfl_agents.reports.tables import footnotes, headline, reference_name, table_rows
from omfl_agents.scoring.results import REFERENCE, Results
from omfl_gym.files.logs import Log, doubts_of

_MOST_ROWS = 40
_ON_REGRET = (
    "This part answers another question than the savings above, and may rank the agents "
    "differently. It is measured on the map, after every request. cost_t is an agent's cost for "
    "the first t requests, and OPT_t the least cost for somebody who knew them in advance. "
    "DGA, the paper's rule, moves once service is clearly worse than the best possible."
)
_WORDS = {
    "better": "is better than",
    "worse": "is worse than",
    "no clear difference": "shows no clear difference from",
}


def write_report(result: Results, path: Path, log: Log | None, command: str) -> None:
    rows = table_rows(result)
    metric, _ = export.places_of(result._problem, log)
    ranked = [row[0] for row in rows[1:]]
    charts = [
        picture("Each agent's regret over time", regret_figure(result)),
        picture("Each agent's service against its movement", tradeoff_figure(result)),
    ]
    maps = [picture(f"The moves of {name}", moves_figure(result, name, metric)) for name in ranked]
    against = "DGA" if result.reference == REFERENCE else result.reference
    title = f"Agents compared with {against} and the optimum"
    lead = _verdict(result, ranked)
    sections = [Section("Results", rows, notes=footnotes(result))]
    if result.attack is not None:
        sections.append(_attacks(result, ranked[0]))
    if windows := export.windows(result, log):
        sections.append(_windows(result, windows, ranked))
    sections += [
        Section("Regret over time, and service against movement", pictures=charts),
        Section(f"The moves in the first {'window' if windows else 'episode'}", pictures=maps),
    ]
    reading = []
    if notes := [*metric.notes, *(log.notes if log else [])]:
        reading = [Section(f"How the {'log' if log else 'map'} was read", notes=notes)]
    doubts = [f"Check first. {doubt}" for doubt in doubts_of(log)] if log else []
    if result.savings is None:
        if plan := export.plans(result, log)[ranked[0]]:
            sections.append(_plan(plan, ranked[0]))
        write_page(path, title, headline(result), lead + doubts, sections + reading, command)
        return
    # Regret ranks the agents by another cost than a planner's, so it is kept apart.
    sections[0] = sections[0]._replace(title=title, lead=[_ON_REGRET, headline(result), *lead])
    write_page(
        path,
        "Does moving pay?",
        _for_planners(result),
        savings.answers(result) + doubts,
        planners_sections(result, log) + reading,
        command,
        ("For researchers: regret on the map", sections),
    )


def _for_planners(result: Results) -> str:
    """Say what was tested."""
    text = f"{counted(result._problem.k, 'depot')}. "
    text += f"The policies were chosen on the log's first {TRAIN_SHARE:.0%}"
    if result.backtest is None:
        return f"{text}, and then played on all of it."
    return (
        f"{text}, and tested on {counted(result.episodes, 'window')} of the rest. A window is a "
        "stretch of the log, replayed from where the depots stand today. Windows may overlap."
    )


def _verdict(result: Results, ranked: list[str]) -> list[str]:
    sentences = [
        _sentence(result, name) + _under_attack(result, name)
        for name in ranked
        if name != result.reference
    ]
    if not sentences:
        regret = format_number(result.agents[result.reference].regret)
        return [f"The regret of {reference_name(result)} is {regret}."]
    return sentences if result.why_no_verdict is None else [*sentences, result.why_no_verdict]


def _under_attack(result: Results, name: str) -> str:
    if result.attack is None or result.agents[name].sees_future:
        return ""
    mine, theirs = (
        format_number(result.agents[each].attacked_regret) for each in (name, result.reference)
    )
    return f" Under attack it has at least {mine}, and {reference_name(result)} at least {theirs}."


def _sentence(result: Results, name: str) -> str:
    row, reference = result.agents[name], result.agents[result.reference]
    if row.broke_constraint:
        return f"{name} broke the constraint, and gets no verdict."

    if row.sees_future:
        floor = format_number(row.regret)
        return f"The floor is {floor}: the regret of {name}, which sees the future."

    def against(mine: float | None, theirs: float | None) -> str:
        bound = "" if result.optimum == "exact" else "at most "
        return f"{bound}{format_number(mine)} against {format_number(theirs)}"

    regrets = against(row.regret, reference.regret)
    if row.verdict is not None:
        if name in result.single_seeds:
            name += ", with this one training seed,"
        return f"{name} {_WORDS[row.verdict]} {reference_name(result)}, with a regret of {regrets}."
    regrets += f" for {reference_name(result)}"
    if row.unseen_regret is not None and reference.unseen_regret is not None:
        unseen = against(row.unseen_regret, reference.unseen_regret)
        regrets += f", and on the unseen requests {unseen}"
    return f"{name} has a regret of {regrets}."


def _attacks(result: Results, name: str) -> Section:
    pictures = [
        picture("Each agent's usual regret against its attacked regret", attack_figure(result)),
        picture(f"The worst case of {name}", worst_case_figure(result._worst_cases[name], name)),
    ]
    notes = [
        "An attack is a search for the requests that hurt an agent most. A longer one may find "
        "worse. Agents towards the lower left are better on both counts.",
        "To replay the worst sequences, save them with --attack --json > attacks.json, and repeat "
        "the command with --replay attacks.json in place of --attack. In Python, repeat the call "
        "with attack=row.attack. Either way the agents are tuned as they were here.",
    ]
    return Section("Under attack", pictures=pictures, notes=notes)


def _windows(result: Results, windows: list[export.Record], ranked: list[str]) -> Section:
    starts = [window.get("from", f"request {window['first']:,}") for window in windows]
    rows = [["window", "start", "requests", *ranked]]
    assert result.backtest is not None
    shown = result.backtest.separate()[:_MOST_ROWS]
    for i in shown:
        window = windows[i]
        regrets = [format_number(result.agents[name].regrets[i]) for name in ranked]
        rows.append([str(i + 1), starts[i], f"{window['last'] - window['first'] + 1:,}", *regrets])
    notes = ["Each agent's regret in each window."]
    if len(windows) > len(shown):
        notes.append(f"The table has {len(shown)} that do not overlap.")
        notes.append(f"--json gives all {len(windows):,} windows.")
    chart = picture("Each agent's regret in each window", windows_figure(result, starts))
    return Section("The windows in time", rows, [chart], notes)


def _plan(plan: list[export.Record], name: str) -> Section:
    shown = ("window", "t", "time", "facility", "from_name", "to_name", "gain", "price")
    keys = [key for key in shown if key in plan[0]]
    header = [key.removesuffix("_name") for key in keys]
    cells = [
        [format_number(move[key]) if key in ("gain", "price") else str(move[key]) for key in keys]
        for move in plan[:_MOST_ROWS]
    ]
    notes = [f"--plan saves all {len(plan):,} moves."] if len(plan) > _MOST_ROWS else []
    return Section(f"The plan of {name}", [header, *cells], notes=notes)
