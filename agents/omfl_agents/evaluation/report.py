"""A comparison as a page."""

from pathlib import Path
from typing import TYPE_CHECKING

from omfl_agents.evaluation.page import Section, picture, write_page
from omfl_agents.evaluation.plots import moves_figure, regret_figure, tradeoff_figure
from omfl_agents.evaluation.scores import Score
from omfl_agents.evaluation.tables import figure, footnotes, headline, table_rows
from omfl_gym.files.logs import Log

if TYPE_CHECKING:
    from omfl_agents.evaluation.comparison import Comparison

_MOST_MOVES = 40
_WORDS = {
    "better": "is better than tuned DGA",
    "worse": "is worse than tuned DGA",
    "no clear difference": "shows no clear difference from tuned DGA",
}


def _sentence(name: str, row: Score, reference: Score, bounded: bool) -> str:
    if row.broke_constraint:
        return f"{name} broke the constraint, and gets no verdict."

    def against(mine: float | None, theirs: float | None) -> str:
        return f"{'at most ' * bounded}{figure(mine)} against {figure(theirs)}"

    regrets = against(row.regret, reference.regret)
    if row.verdict is None:
        regrets += " for tuned DGA"
        if row.unseen_regret is not None:
            unseen = against(row.unseen_regret, reference.unseen_regret)
            regrets += f", and on the unseen requests {unseen}"
        return f"{name} has a regret of {regrets}. One episode gives no verdict."
    return f"{name} {_WORDS[row.verdict]}, with a regret of {regrets}."


def write_report(result: "Comparison", path: Path, log: Log | None, command: str) -> None:
    rows, (metric, _) = table_rows(result), result._places(log)
    ranked = [row[0] for row in rows[1:]]
    reference, bounded = result.agents[result.reference], result.optimum != "exact"
    verdict = [
        _sentence(name, result.agents[name], reference, bounded)
        for name in ranked
        if name != result.reference
    ] or [f"Tuned DGA has a regret of {figure(reference.regret)}."]
    charts = [
        picture("Each agent's regret over time", regret_figure(result)),
        picture("Each agent's service against its movement", tradeoff_figure(result)),
    ]
    maps = [picture(f"The moves of {name}", moves_figure(result, name, metric)) for name in ranked]
    sections = [
        Section("Results", rows, notes=footnotes(result)),
        Section("Regret over time, and service against movement", pictures=charts),
        Section("The moves in the first episode", pictures=maps),
    ]
    if plan := result.plans(log)[ranked[0]]:
        keys = [key for key in ("t", "time", "facility", "from_name", "to_name") if key in plan[0]]
        header = [key.removesuffix("_name") for key in keys]
        cells = [[str(move[key]) for key in keys] for move in plan[:_MOST_MOVES]]
        more = [f"--plan saves all {len(plan):,} moves."] * (len(plan) > _MOST_MOVES)
        sections.append(Section(f"The plan of {ranked[0]}", [header, *cells], notes=more))
    if log is not None:
        sections.append(Section("How the log was read", notes=log.notes))
    write_page(
        path,
        "Agents compared with DGA and the optimum",
        headline(result),
        verdict,
        sections,
        command,
    )
