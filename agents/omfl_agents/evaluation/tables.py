"""A comparison in words and columns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from omfl_agents.evaluation.episodes import Episode
from omfl_agents.evaluation.scores import Score

if TYPE_CHECKING:
    from omfl_agents.evaluation.comparison import Comparison


def figure(value: float | None, sign: str = "") -> str:
    if value is None:
        return "-"
    size = abs(value)
    digits = 0 if size >= 1000 else 1 if size >= 100 else 2
    return f"{value:{sign}.2g}" if 0 < size < 0.05 else f"{value:{sign},.{digits}f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def with_interval(difference: float | None, interval: Sequence[float] | None) -> str:
    ends = f" [{figure(interval[0], '+')}, {figure(interval[1], '+')}]" if interval else ""
    return figure(difference, "+") + ends


def aligned(rows: Sequence[Sequence[str]], words: Sequence[int] = (0,)) -> str:
    """Plain columns that no terminal's width cuts: those in `words` to the left, others right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [c + gaps[i] if i in words else gaps[i] + c for i, c in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def headline(result: "Comparison") -> str:
    problem = result._problem
    episodes = counted(result.episodes, "episode")
    return (
        f"{result.env_id}: n = {problem.n}, k = {problem.k}, move_cost = {problem.move_cost:g}; "
        f"{episodes} from seed {result.seed}; {result.optimum} optimum"
    )


def table_rows(result: "Comparison") -> list[list[str]]:
    """The header, then the agents, best first."""
    order = sorted(result.agents.items(), key=lambda item: item[1].rank or len(result.agents) + 1)
    cells = [{"agent": name} | _cells(result, row) for name, row in order]
    return [list(cells[0]), *(list(row.values()) for row in cells)]


def _cells(result: "Comparison", row: Score) -> dict[str, str]:
    bounds = row.regret_bounds
    cells = {"regret": " to ".join(map(figure, bounds)) if bounds else figure(row.regret)}
    if result.unseen_from is not None:
        cells["unseen"] = figure(row.unseen_regret)
    cells["ratio"] = "-" if row.ratio is None else f"{row.ratio:.3f}"
    cells["worst"] = figure(row.worst_ratio)
    if any(other.ratio is None for other in result.agents.values()):
        cells["excess"] = figure(row.excess)
    cells |= {"service": figure(row.service), "movement": figure(row.movement)}
    if result._problem.threshold is not None:
        cells["repairs"] = figure(row.repairs)
    difference = with_interval(row.difference, row.difference_ci)
    return cells | {"vs tuned DGA": difference, "verdict": _verdict(row)}


def _verdict(row: Score) -> str:
    if row.broke_constraint:
        return "broke the constraint"
    if row.difference is None:
        return "reference"
    here = "lower" if row.difference < 0 else "higher" if row.difference > 0 else "equal"
    return row.verdict or f"{here} here"


def _setting(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _all_alike(episodes: Sequence[Episode]) -> bool:
    return len({episode.cost.tobytes() + episode.requests.tobytes() for episode in episodes}) == 1


def footnotes(result: "Comparison") -> list[str]:
    lines = [
        "Regret is the mean over t of cost_t - OPT_t; lower is better.",
        "'ratio' is cost_t / OPT_t at the end, and 'worst' is its peak.",
    ]
    if result.episodes > 1:
        lines.append("Brackets hold the paired 95% interval of the difference in regret.")
    else:
        lines.append("One episode gives no interval, and so no verdict.")
    if result.episodes > 1 and all(map(_all_alike, result._played.values())):
        lines.append("Nothing varied between the episodes, so the intervals have no width.")
    for name, row in result.agents.items():
        settings = ", ".join(f"{key} = {_setting(value)}" for key, value in row.settings.items())
        if remarks := "; ".join(filter(None, [settings, *row.notes])):
            lines.append(f"{name}: {remarks}")
    return lines + result.notes


def as_text(result: "Comparison") -> str:
    rows = table_rows(result)
    table = aligned(rows, (0, len(rows[0]) - 1))
    return "\n\n".join([headline(result), table, "\n".join(footnotes(result))])
