"""A comparison in words and columns."""

from omfl_agents.formatting import aligned, counted, format_number, with_interval
from omfl_agents.reports import savings
from omfl_agents.scoring.results import REFERENCE, Results
from omfl_agents.scoring.scores import Score


def reference_name(result: Results) -> str:
    return "tuned DGA" if result.reference == REFERENCE else result.reference


def headline(result: Results) -> str:
    problem = result._problem
    episodes = f"{counted(result.episodes, 'episode')} from seed {result.seed}"
    if result.backtest is not None:
        size = result.backtest.window
        unit = " requests" if size.isdigit() else ""
        episodes = f"{counted(result.episodes, 'window')} of {size}{unit}"
        if result.backtest.stride is not None:
            episodes += f", one every {result.backtest.stride}"
    return (
        f"{result.env_id}: n = {problem.n}, k = {problem.k}, move_cost = {problem.move_cost:g}; "
        f"{episodes}; {result.optimum} optimum"
    )


def table_rows(result: Results) -> list[list[str]]:
    """Return the header, and then a row for each agent, best first."""
    order = sorted(result.agents.items(), key=lambda item: item[1].rank or len(result.agents) + 1)
    cells = [{"agent": name} | _cells(result, row) for name, row in order]
    return [list(cells[0]), *(list(row.values()) for row in cells)]


def _cells(result: Results, row: Score) -> dict[str, str]:
    bounds = row.regret_bounds
    cells = {
        "regret": " to ".join(map(format_number, bounds)) if bounds else format_number(row.regret)
    }
    if result.attack is not None:
        cells["attacked"] = f">= {format_number(row.attacked_regret)}"
    if result.unseen_from is not None:
        cells["unseen"] = format_number(row.unseen_regret)
    cells["ratio"] = "-" if row.ratio is None else f"{row.ratio:.3f}"
    cells["mean peak"] = format_number(row.worst_ratio)
    if any(other.max_ratio is not None for other in result.agents.values()):
        cells["max"] = format_number(row.max_ratio)
    if result.ratio is not None:
        cells["term"] = format_number(row.additive_term)
    if any(other.ratio is None for other in result.agents.values()):
        cells["excess"] = format_number(row.excess)
    cells |= {"service": format_number(row.service), "movement": format_number(row.movement)}
    if result._problem.threshold is not None:
        cells["repairs"] = format_number(row.repairs)
    if any(other.interventions is not None for other in result.agents.values()):
        cells["stepped in"] = format_number(row.interventions)
    difference = with_interval(row.difference, row.difference_ci)
    return cells | {f"vs {reference_name(result)}": difference, "verdict": _verdict(row)}


def _verdict(row: Score) -> str:
    if row.broke_constraint:
        return "broke the constraint"
    if row.sees_future:
        return "sees the future"
    if row.difference is None:
        return "reference"
    here = "lower" if row.difference < 0 else "higher" if row.difference > 0 else "equal"
    return row.verdict or f"{here} here"


def _setting(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def attack_notes(result: Results) -> list[str]:
    if (attack := result.attack) is None:
        return []
    maps = f", on the worst of {attack.maps} maps" if attack.maps > 1 else ""
    lines = [
        f"'attacked' is the highest regret found in {counted(attack.sequences, 'sequence')} of "
        f"{counted(attack.length, 'request')} for each agent{maps}. It is a lower bound on the "
        "worst case, and earns no verdict."
    ]
    if not attack.exact:
        lines.append("The attacks' optimum is only bounded, so 'attacked' uses its upper bound.")
    if attack.minimax is not None:
        lines.append(
            f"No deterministic online player has a worst case below "
            f"{format_number(attack.minimax)}, the game's minimax value."
        )
    if all(row.attack_repairs == 0 for row in result.agents.values()):
        lines.append("No attack forced a repair.")
    return lines


def footnotes(result: Results) -> list[str]:
    lines = [
        "Regret is the mean over t of cost_t - OPT_t; lower is better.",
        "'ratio' is cost_t / OPT_t at the end, and 'mean peak' its highest value in an episode; "
        "both are means over the episodes. 'max' is the highest in any episode played.",
        *attack_notes(result),
    ]
    if result._row_positions is not None:
        lines.append(
            "Regret, the optimum, 'service' and the verdicts are those of the map, where each "
            "request counts as being at its node, and every customer stays."
        )
    if result.ratio is not None:
        lines.append(
            f"'term' is the least b with cost_t <= {result.ratio:g} * OPT_t + b in all that was "
            "played. Other requests may need a larger one."
        )
    if any(row.ratio is None for row in result.agents.values()):
        lines.append(
            "Where OPT_t is 0 there is no ratio; 'excess' is the largest cost at such a t."
        )
    if any(row.difference_ci for row in result.agents.values()):
        lines.append("Brackets hold the paired 95% interval of the difference in regret.")
        if result.nothing_varied:
            lines.append("Nothing varied between the episodes, so the intervals have no width.")
    if any(row.interventions is not None for row in result.agents.values()):
        lines.append("'stepped in' is how many of an episode's actions a guard or shield replaced.")
    if result.why_no_verdict is not None:
        lines.append(result.why_no_verdict)
    for name, row in result.agents.items():
        settings = ", ".join(f"{key} = {_setting(value)}" for key, value in row.settings.items())
        if remarks := "; ".join(filter(None, [settings, *row.notes])):
            lines.append(f"{name}: {remarks}")
    return lines + result.notes


def as_text(result: Results) -> str:
    rows = table_rows(result)
    table = aligned(rows, (0, len(rows[0]) - 1))
    for_planners = ["\n".join(savings.answers(result))] if result.savings else []
    for way, (title, costs) in zip(savings.WAYS, savings.tables(result).items(), strict=False):
        for_planners.append(f"{title}\n{aligned(costs)}\n{savings.reasons(result, way)}")
    if for_planners:
        for_planners.append("\n".join([*savings.on_best_sites(result), savings.footnote(result)]))
    return "\n\n".join([headline(result), *for_planners, table, "\n".join(footnotes(result))])
