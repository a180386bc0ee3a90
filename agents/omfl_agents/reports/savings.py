"""A comparison on a log in a planner's words: what it costs, and whether moving pays."""

from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.baselines.stay import Stay
from omfl_agents.experiment.split import TRAIN_SHARE
from omfl_agents.formatting import counted, format_number, with_interval, with_unit
from omfl_agents.reports.export import site_name, unit_of
from omfl_agents.scoring.results import Results
from omfl_agents.scoring.savings import CostAndSavings, Saving
from omfl_gym.wording import option

_STANDING = (Stay.name, MoveOnce.name)
WAYS = {
    "as_served": "For calls that are each served once, such as accidents or repairs",
    "as_scored": "For customers who stay, such as stores to supply",
}
_MOST_SITES_NAMED = 6


def costs_of(result: Results, way: str) -> dict[str, CostAndSavings]:
    """Return the costs of one way of counting, with the price of moving once paid only once.

    Every window begins from the start, so `Savings` charges that price in each of them.
    """
    assert result.savings is not None
    refund = result.savings.price_of_moving_once * (1 - 1 / _windows(result))

    def plus(saving: Saving, amount: float) -> Saving:
        ends = saving.ci and (saving.ci[0] + amount, saving.ci[1] + amount)
        return Saving(saving.mean + amount, ends)

    return {
        name: row._replace(
            cost=row.cost - refund, against_staying=plus(row.against_staying, refund)
        )
        if name == MoveOnce.name
        else row._replace(against_moving_once=plus(row.against_moving_once, -refund))
        for name, row in getattr(result.savings, way).items()
    }


def _windows(result: Results) -> int:
    return 1 if result.backtest is None else len(result.backtest.separate())


def best_policy(costs: dict[str, CostAndSavings]) -> str:
    """Return the one answer for a way of counting. A busier policy must clearly save more."""
    answer = MoveOnce.name if _is_clear(costs[MoveOnce.name].against_staying) else Stay.name
    if (rule := _best_rule(costs)) is not None and _is_clear(_against(costs[rule], answer)):
        # Moving once may be the cheaper of the two, though its own saving is not clear.
        return rule if costs[rule].cost < costs[MoveOnce.name].cost else MoveOnce.name
    return answer


def _is_clear(saving: Saving) -> bool:
    return saving.mean > 0 and (saving.ci is None or saving.ci[0] > 0)


def _best_rule(costs: dict[str, CostAndSavings]) -> str | None:
    rules = [name for name in costs if name not in _STANDING]
    return min(rules, key=lambda name: costs[name].cost, default=None)


def _against(row: CostAndSavings, other: str) -> Saving:
    return row.against_staying if other == Stay.name else row.against_moving_once


def answers(result: Results) -> list[str]:
    """Return one answer for each way of counting the cost, with what it saves."""
    if result.savings is None:
        return []
    unit = unit_of(result._problem.metric)
    lines = []
    for way, title in WAYS.items():
        costs = costs_of(result, way)
        best = best_policy(costs)
        staying = costs[Stay.name].cost
        if best == Stay.name:
            advice = f"leave the depots where they are. That costs {with_unit(staying, unit)}"
        else:
            what = "move once to the best sites, and then stay"
            if best != MoveOnce.name:
                what = f"keep moving, by the rule {best}"
            effect = _effect(costs[best].against_staying, staying, unit)
            advice = f"{what}. Against staying put, that {effect}"
        lines.append(f"{title}: {advice} {_period(result)}.")
    if result.backtest is not None:
        lines.append(
            "That is on requests which played no part in choosing the sites or the rules. For a "
            "plan to act on, which uses the latest requests too, run omfl advise."
        )
    if result.savings.as_served[Stay.name].against_staying.ci is None:
        lines.append("There are too few windows for an interval, so a saving may be chance.")
    if result.savings.is_start_arbitrary:
        lines.append("The start is arbitrary, so go by the saving against moving once.")
    return lines


def reasons(result: Results, way: str) -> str:
    """Say what the policies that were not chosen would do."""
    assert result.savings is not None
    costs = costs_of(result, way)
    unit = unit_of(result._problem.metric)
    staying = costs[Stay.name].cost
    sentences = [f"Staying put costs {with_unit(staying, unit)} {_period(result)}."]
    once = costs[MoveOnce.name].against_staying
    if result.savings.price_of_moving_once == once.mean == 0:
        sentences.append("The start is already the best for the training data.")
    else:
        sentences.append(f"Moving once to the best sites {_effect(once, staying, unit)}.")
    rule = _best_rule(costs)
    if rule is not None and costs[rule].against_staying.mean <= 0:
        sentences.append("Moving more often does not pay: no rule costs less than staying put.")
    elif rule is not None:
        other = MoveOnce.name if _is_clear(once) else Stay.name
        saving = _against(costs[rule], other)
        verdict = "does not pay" if saving.mean <= 0 else "does not clearly pay"
        if best_policy(costs) == rule:
            verdict = "pays"
        sentences.append(
            f"Moving {'more often ' if other == MoveOnce.name else ''}{verdict}: against "
            f"{'moving once' if other == MoveOnce.name else 'staying'}, the best rule, {rule}, "
            f"{_effect(saving, costs[other].cost, unit)}."
        )
    return " ".join(sentences)


def on_best_sites(result: Results) -> list[str]:
    """Say where moving once leads, and what that costs."""
    if result.savings is None or not (price := result.savings.price_of_moving_once):
        return []
    metric = result._problem.metric
    line = f"The best sites are those for the first {TRAIN_SHARE:.0%} of the requests"
    if len(sites := result.savings.best_sites) <= _MOST_SITES_NAMED:
        line += f": {'; '.join(site_name(metric, node) for node in sites)}"
    line += f". Moving there costs {with_unit(price, unit_of(metric))}"
    if result.backtest is not None:
        windows = counted(_windows(result), "window")
        line += (
            f". That is paid once, so it is spread over the test, which is {windows} long. A rule "
            "begins anew in each window and pays each time, so this favours moving once. To see "
            f"whether further moves pay after that one, give {option('start', 'best')}"
        )
    return [f"{line}."]


def _period(result: Results) -> str:
    if result.backtest is None:
        return "over the whole log"
    window = result.backtest.window
    return f"in a window of {window}{' requests' if window.isdecimal() else ''}"


def _effect(saving: Saving, of_cost: float, unit: str | None) -> str:
    """Put a saving in words, with its share of the cost and its interval."""
    if saving.mean == 0:
        return "saves nothing"
    sign = 1 if saving.mean > 0 else -1
    details = [f"{abs(saving.mean) / of_cost:.1%}"] if of_cost > 0 else []
    if saving.ci is not None:
        low, high = sorted(sign * end for end in saving.ci)
        details.append(f"with 95% confidence {format_number(low)} to {with_unit(high, unit)}")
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
    for way in WAYS:
        costs = costs_of(result, way)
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
    where = "on the map" if result._row_positions is None else "from each row's own position"
    return (
        "As served, a request costs its distance to the nearest depot when it comes; as scored, "
        f"its distance at the end. Both add {result._problem.move_cost:g} times the distance that "
        f"depots moved, and are measured {where}. A negative saving is a loss"
        + (", and brackets hold 95% intervals." if has_intervals else ".")
    )
