"""A comparison on a log in a planner's words: what it costs, and whether moving pays."""

from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.baselines.stay import Stay
from omfl_agents.experiment.split import TRAIN_SHARE
from omfl_agents.formatting import format_number, with_interval, with_unit
from omfl_agents.reports.export import unit_of
from omfl_agents.scoring.results import Results
from omfl_agents.scoring.savings import CostAndSavings, Saving

_STANDING = (Stay.name, MoveOnce.name)
_WAYS = {
    "as_served": "If your log holds calls that are each served once, go by the cost as served",
    "as_scored": "If it holds customers who stay, such as stores, go by the cost as scored",
}


def conclusions(result: Results) -> list[str]:
    """Return a short paragraph for each way of counting the cost."""
    if result.savings is None:
        return []
    lines = [
        f"{title}. {_conclusion(getattr(result.savings, way), result)}"
        for way, title in _WAYS.items()
    ]
    if (price := result.savings.price_of_moving_once) > 0:
        metric = result._problem.metric
        sites = "; ".join(metric.names[node] for node in result.savings.best_sites)
        line = (
            f"The best sites are {sites}. Those are best for the first {TRAIN_SHARE:.0%} of the "
            "requests; omfl advise goes by the latest. "
            f"Moving there costs {with_unit(price, unit_of(metric))}"
        )
        again = ", which the figures above charge in every window. You would pay it only once."
        lines.append(line + ("." if result.backtest is None else again))
    if result.savings.is_start_arbitrary:
        lines.append("The start is arbitrary, so go by the saving against moving once.")
    return lines


def _conclusion(costs: dict[str, CostAndSavings], result: Results) -> str:
    unit = unit_of(result._problem.metric)
    staying = costs[Stay.name]
    period = (
        "over the whole log"
        if result.backtest is None
        else f"in a window of {_size(result.backtest.window)}"
    )
    sentences = [f"Staying put costs {with_unit(staying.cost, unit)} {period}."]
    once = costs[MoveOnce.name].against_staying
    if result.savings is not None and result.savings.price_of_moving_once == once.mean == 0:
        sentences.append("The start is already the best for the training data.")
    else:
        sentences.append(f"Moving once to the best sites {_effect(once, staying.cost, unit)}.")
    movers = [name for name in costs if name not in _STANDING]
    if not movers:
        return " ".join(sentences)

    name = min(movers, key=lambda name: costs[name].cost)
    rival = "moving once" if once.mean > 0 else "staying"
    saving = costs[name].against_moving_once if once.mean > 0 else costs[name].against_staying
    moving = "Moving more often" if once.mean > 0 else "Moving"
    effect = _effect(saving, costs[name].cost + saving.mean, unit)
    sentences.append(
        f"{moving} {_verdict(saving)}: against {rival}, the best rule, {name}, {effect}."
    )
    return " ".join(sentences)


def _size(window: str) -> str:
    return f"{window} requests" if window.isdecimal() else window


def _verdict(saving: Saving) -> str:
    if saving.mean <= 0:
        return "does not pay"
    if saving.ci is None:
        return "paid here, which may be chance"
    return "pays" if saving.ci[0] > 0 else "does not clearly pay"


def _effect(saving: Saving, of_cost: float, unit: str | None) -> str:
    """Put a saving in words, with its share of the cost and its interval."""
    if saving.mean == 0:
        return "saves nothing"
    sign = 1 if saving.mean > 0 else -1
    details = [f"{abs(saving.mean) / of_cost:.1%}"] if of_cost > 0 else []
    if saving.ci is not None:
        low, high = saving.ci
        details.append(
            f"with 95% confidence the saving is {format_number(low)} to {with_unit(high, unit)}"
        )
    amount = with_unit(abs(saving.mean), unit)
    words = f"saves {amount}" if sign > 0 else f"costs {amount} more"
    return f"{words} ({'; '.join(details)})" if details else words


def tables(result: Results) -> dict[str, list[list[str]]]:
    """Return a titled table for each way of counting, with the cheapest agent first."""
    if result.savings is None:
        return {}
    unit = unit_of(result._problem.metric) or "the map's unit"
    period = "" if result.backtest is None else " for each window"
    found = {}
    for way in _WAYS:
        costs: dict[str, CostAndSavings] = getattr(result.savings, way)
        rows = [["agent", "cost", "saves against staying", "saves against moving once"]]
        for name, row in sorted(costs.items(), key=lambda item: item[1].cost):
            savings = with_interval(*row.against_staying), with_interval(*row.against_moving_once)
            rows.append([name, format_number(row.cost), *savings])
        found[f"Cost {way.replace('_', ' ')}{period}, in {unit}"] = rows
    return found


def footnote(result: Results) -> str:
    """Say what the tables' costs are made of."""
    savings = result.savings
    has_intervals = savings is not None and savings.as_served[Stay.name].against_staying.ci
    return (
        "As served, a request costs its distance to the nearest facility when it comes; as scored, "
        f"its distance at the end. Both add {result._problem.move_cost:g} times the distance that "
        "facilities moved. A negative saving is a loss"
        + (", and brackets hold 95% intervals." if has_intervals else ".")
    )
