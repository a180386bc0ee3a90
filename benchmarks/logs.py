"""The tables of docs/results.md on real logs, which are grouped into 20 nodes.

python benchmarks/logs.py savings FILE...     # what moving saves, from either start
python benchmarks/logs.py advice FILE...      # the agents that omfl advise could use
python benchmarks/logs.py trained FILE...     # omfl train, over three seeds, and the tuned rules
python benchmarks/logs.py pretrained FILE...  # the shipped policy, at three sizes
"""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from results import record
from suite import LABELS

import omfl_agents
from omfl_agents.advice.advise import advise
from omfl_agents.advice.period import Period
from omfl_agents.experiment.split import with_best_start
from omfl_agents.formatting import format_number, with_interval
from omfl_gym import read_log

SEEDS = range(3)
WINDOW = 256
STRIDE = 16
OLDER_RULES = ["rent-or-buy-tuned", "replan-tuned"]
FORECAST = "forecast-tuned"
ADVISERS = ["dga", "rent-or-buy", "replan", "pretrained"]
ROUNDS_OF_ADVICE = 12
SIZES = [(4, 1, 32), (2, 4, 64), (4, 1, 128)]  # k, move_cost and the window


def arguments_of(path: str, k: int, move_cost: float) -> dict[str, Any]:
    log = read_log(path, nodes=20)
    sizes = {"k": k, "move_cost": move_cost, "start": "best"}
    return with_best_start("OMFL-v0", {"metric": log.metric, "requests": log.requests} | sizes)


def savings(path: str) -> None:
    """Record ratios of mean final costs, which show how much of a saving is the start's."""
    best = arguments_of(path, 4, 4)
    from_first, from_best = (
        omfl_agents.compare(
            "OMFL-v0", ["stay"], arguments, window=WINDOW, stride=WINDOW // 4, reference=FORECAST
        ).savings
        for arguments in (best | {"start": None}, best)
    )
    assert from_first is not None and from_best is not None
    scored, served = from_best.as_scored, from_best.as_served
    walking = from_first.as_scored[FORECAST].cost
    ratios = {
        "moving / staying, from the first nodes": walking / from_first.as_scored["stay"].cost,
        "staying on the best sites / moving from the first nodes": scored["stay"].cost / walking,
        "moving / staying, from the best sites": scored[FORECAST].cost / scored["stay"].cost,
        "the same, as served": served[FORECAST].cost / served["stay"].cost,
    }
    record("savings", f"`{Path(path).stem}`", {key: f"{v:.2f}" for key, v in ratios.items()})


def following_advice(agent: str, arguments: dict[str, Any], last: int) -> float:
    """Return the cost as served, if the advice on the last requests is followed again and again."""
    requests, sites = arguments["requests"], list(arguments["start"])
    positions = requests.rows.positions
    cost = 0.0
    for now in range(last, len(requests), last)[-ROUNDS_OF_ADVICE:]:
        today = arguments | {"start": sites}
        for move in advise(agent, "OMFL-v0", today, Period(now - last, now)).moves:
            sites[move.facility] = move.destination
            cost += move.price
        cost += positions.nearest(positions.places[now : now + last], np.array(sites)).sum()
    return cost


def advice(paths: list[str]) -> None:
    settings = [arguments_of(path, 4, 4) | {"start": range(4)} for path in paths]
    for last in (64, 512):
        staying = np.array([following_advice("stay", each, last) for each in settings])
        for agent in ADVISERS:
            shares = [following_advice(agent, each, last) for each in settings] / staying
            record("advice", f"`{agent}`", {f"`--last {last}`": f"{geometric_mean(shares):.3f}"})


def trained(path: str) -> tuple[float, float]:
    """Return two ratios of regret: forecast / the better older rule, and policy / forecast."""
    arguments = arguments_of(path, 4, 4)
    with tempfile.TemporaryDirectory() as folder:
        runs = [str(Path(folder, str(seed))) for seed in SEEDS]
        for seed, run in zip(SEEDS, runs, strict=True):
            omfl_agents.train("OMFL-v0", arguments, None, seed, run, False, window=WINDOW)
        agents: dict[str, Any] = {name: name for name in ("stay", "dga-tuned", *OLDER_RULES)}
        agents |= {"pretrained": "pretrained", "trained": runs}
        result = omfl_agents.compare(
            "OMFL-v0", agents, arguments, window=WINDOW, stride=STRIDE, reference=FORECAST
        )
    rows = result.agents
    assert result.backtest is not None
    cells = {LABELS[name]: format_number(row.regret) for name, row in rows.items()}
    cells["Windows"] = str(len(result.backtest.separate()))
    policy = rows["trained"]
    cells["minus forecast"] = with_interval(policy.difference, policy.difference_ci)
    record("logs", f"`{Path(path).stem}`", cells)
    forecast = rows[FORECAST].regret
    return forecast / min(rows[name].regret for name in OLDER_RULES), policy.regret / forecast


def pretrained(path: str, k: int, move_cost: float, window: int) -> float:
    """Return the shipped policy's regret as a share of tuned rent-or-buy's."""
    rows = omfl_agents.compare(
        "OMFL-v0", ["pretrained"], arguments_of(path, k, move_cost),
        window=window, stride=window // 4, reference=OLDER_RULES[0],
    ).agents  # fmt: skip
    return rows["pretrained"].regret / rows[OLDER_RULES[0]].regret


def summed_up(shares: Sequence[float]) -> dict[str, str]:
    return {"Geometric mean": f"{geometric_mean(shares):.2f}", "Worst log": f"{max(shares):.2f}"}


if __name__ == "__main__":
    part, *paths = sys.argv[1:]
    if part == "savings":
        for path in paths:
            savings(path)
    elif part == "advice":
        advice(paths)
    elif part == "trained":
        forecasts, policies = zip(*map(trained, paths), strict=True)
        for label, ratios in (
            ("Tuned forecast / the better of rent-or-buy and replan", forecasts),
            ("`omfl train` / tuned forecast", policies),
        ):
            record("log shares", label, summed_up(ratios))
    else:
        for size in SIZES:
            label = "pretrained / tuned rent-or-buy, at k = {}, `move_cost` {} and windows of {}"
            shares = [pretrained(path, *size) for path in paths]
            record("log shares", label.format(*size), summed_up(shares))
