"""Section 5's first question: DGA on a random tree, beside the baselines on the map itself."""

import numpy as np

from omfl_agents.baselines.hst_dga import HstDGA, embed, mean_stretch
from omfl_agents.comparison import compare
from omfl_agents.experiment.playing import mean_costs
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.paper.common import Result, Row, column, finish, measured, panels, predicted
from omfl_gym.envs.arguments import config_for
from omfl_gym.problem.maps import make_map
from omfl_gym.rendering.drawing import COLOURS

MAPS = ("plane", "line", "grid", "clusters", "tree")
AGENTS = ("hst-dga", "hst-dga-tuned", "dga", "dga-tuned", "rent-or-buy", "rent-or-buy-tuned")
_TREES = 4


def _regrets(name: str, quick: bool) -> Row:
    arguments = {"metric": name, "n": 16, "k": 3, "move_cost": 4, "horizon": 8 if quick else 128}
    config = config_for("OMFL-v0", arguments)
    episodes = TrainTestSplit(config).tuning(32)

    def forest(patience: float) -> list[HstDGA]:
        return [HstDGA(config.problem, patience=patience, seed=seed) for seed in range(_TREES)]

    def cost(patience: float) -> float:
        return sum(mean_costs(agent, episodes).costs.sum() for agent in forest(patience))

    tuned = min((0.25, 0.5, 0.75, 1, 1.5, 2, 3), key=cost)
    groups = {"hst-dga": forest(1), "hst-dga-tuned": forest(tuned)}
    players = {f"{label} {i}": tree for label in groups for i, tree in enumerate(groups[label])}
    scores = compare("OMFL-v0", players | {a: a for a in AGENTS[2:]}, arguments, 100).agents
    return {"map": name} | {
        agent: np.mean([row.regret for label, row in scores.items() if label.split()[0] == agent])
        for agent in AGENTS
    }


def _stretch(n: int, trees: int) -> Row:
    maps = {name: make_map(name, n, 0) for name in MAPS}
    rng = np.random.default_rng(0)
    return {"n": n} | {
        name: np.mean([mean_stretch(metric, embed(metric, rng)) for _ in range(trees)])
        for name, metric in maps.items()
    }


def run(quick: bool) -> Result:
    regrets = [_regrets(name, quick) for name in MAPS[: 1 if quick else None]]
    stretches = [_stretch(n, 2 if quick else 100) for n in (8, 16, 32, 64, 128)]
    figure, (bars, lines) = panels("DGA on a random tree (beyond the paper; no proven bound)", 1, 2)
    figure.set_figwidth(12)
    for i, agent in enumerate(AGENTS):
        places = np.arange(len(regrets)) + (i - 2.5) / 7
        hatch = "//" if agent.endswith("tuned") else ""
        style: Row = {"color": COLOURS[i // 2], "hatch": hatch, "edgecolor": "white"}
        bars.bar(places, column(regrets, agent), 1 / 7, label=agent, **style)
    bars.set_xticks(range(len(regrets)), MAPS[: len(regrets)])
    bars.margins(y=0.3)
    finish(bars, "n = 16, k = 3, move_cost = 4, jumping hot spots", "map", "regret")
    bars.legend(fontsize=8, ncols=3, loc="upper center")
    n = column(stretches, "n")
    for i, name in enumerate(MAPS):
        measured(lines, n, column(stretches, name), name, i)
    predicted(lines, n, list(np.log2(n)), "order of growth: log2 n")
    lines.set_xscale("log", base=2)
    finish(lines, "How much the tree stretches distances", "nodes, n", "mean stretch")
    return Result(figure, {"trees": regrets, "trees-stretch": stretches})
