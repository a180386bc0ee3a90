"""Theorems 1 and 2 as they are stated: total cost against (1 + epsilon) times the optimum.

The *additive term* is the largest cost_t - (1 + epsilon) * OPT_t, at any t of any episode.
"""

import math

from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.guards import Guard
from omfl_agents.paper.common import Result, Row, column, finish, measured, panels, predicted
from omfl_agents.registry import build
from omfl_gym.envs.arguments import config_for
from omfl_gym.opponents import Phases
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.requests import HotSpots

K = 12
EPSILON = 0.25
DEMANDS = ("Phases", "hot spots")
AGENTS = ("DGA", "guarded pretrained")
ORDER = "k log2 k + beta"


def suited_beta(k: int, epsilon: float) -> float:
    """Return a beta of the order that Theorem 2 asks for."""
    return k + k / epsilon


def additive_terms(demand: str, k: int, beta: float, epsilon: float, episodes: int) -> Row:
    """Measure each agent's term on a uniform space of 3k nodes. The anchor is DGA with `beta`."""
    arguments: Row = {"metric": "uniform", "n": 3 * k, "k": k, "requests": Phases(4, beta=beta)}
    if demand != "Phases":
        arguments |= {"requests": HotSpots(spots=k, dwell=32 * k), "horizon": 128 * k}
    split = TrainTestSplit(config_for("OMFL-v0", arguments))
    test = split.test(1 if split.never_varies else episodes, 0)
    dga, anchor = (build("dga", split, beta=beta) for _ in range(2))
    optimum = IncrementalOptimum(split.problem, 1)
    row: Row = {"demand": demand, "k": k, "beta": beta, "epsilon": epsilon}
    for name, agent in zip(AGENTS, (dga, Guard("pretrained", test.config, anchor)), strict=True):
        row[name] = max(
            float((each.cost - (1 + epsilon) * optimum.curve(each.requests)).max())
            for each in play(agent, test)
        )
    return row | {ORDER: k * math.log2(k) + beta}


def run(quick: bool) -> Result:
    usual = 3 if quick else K
    sweeps = {
        "k": [(k, suited_beta(k, EPSILON), EPSILON) for k in (3, 6, 12, 24, 36)],
        "beta": [(usual, beta, EPSILON) for beta in (1.5, 3, 6, 12, 24, 48, 96)],
        "epsilon": [(usual, suited_beta(usual, e), e) for e in (2, 1, 0.5, 0.25, 0.125)],
    }
    fixed = {
        "k": f"epsilon = {EPSILON}, beta = k + k / epsilon",
        "beta": f"k = {usual}, epsilon = {EPSILON}",
        "epsilon": f"k = {usual}, beta = k + k / epsilon",
    }
    title = "Theorems 1 and 2: the most by which cost exceeds (1 + epsilon) OPT"
    figure, axes = panels(title, len(DEMANDS), len(sweeps))
    table = []
    cases = [(demand, varied) for demand in DEMANDS for varied in sweeps]
    for panel, (demand, varied) in zip(axes, cases, strict=True):
        settings = sweeps[varied][: 2 if quick else None]
        rows = [additive_terms(demand, *each, 2 if quick else 20) for each in settings]
        for colour, name in enumerate(AGENTS):
            measured(panel, column(rows, varied), column(rows, name), name, colour)
        predicted(panel, column(rows, varied), column(rows, ORDER), f"Theorem 2's order: {ORDER}")
        if varied != "k":
            panel.set_xscale("log", base=2)
            panel.xaxis.set_major_formatter("{x:g}")
        panel.margins(y=0.35)  # room for the key
        finish(panel, f"{demand}\n{fixed[varied]}", varied, "additive term")
        table += [{"varied": varied} | row for row in rows]
    return Result(figure, {"additive": table})
