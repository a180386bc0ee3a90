"""The tables of docs/results.md on stock algorithms and on logs, each over three training seeds.

python benchmarks/learning.py stock PPO A2C DQN
python benchmarks/learning.py logs FILE...
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import stable_baselines3
import torch
from matplotlib.figure import Figure
from stable_baselines3.common.callbacks import BaseCallback

import omfl_agents
from omfl_agents.reports.tables import with_interval
from omfl_agents.scoring.scores import interval
from omfl_agents.words import figure
from omfl_gym import read_log
from omfl_gym.viewer.drawing import COLOURS

CURVE = Path(__file__).parents[1] / "docs" / "pictures" / "learning-curve.png"
SEEDS = range(3)
SCENARIO = "OMFL-Migration-v0"
TUNED = ["dga-tuned", "rent-or-buy-tuned", "replan-tuned", "lookahead-tuned"]


class Progress(BaseCallback):
    """The regret on the test episodes as training goes on. Nothing is chosen by it."""

    def __init__(self) -> None:
        super().__init__()
        self.steps: list[int] = []
        self.regrets: list[float] = []

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        result = omfl_agents.compare(SCENARIO, {"now": self.model}, reference="now")
        self.steps.append(self.num_timesteps)
        self.regrets.append(result.agents["now"].regret)

    def _on_training_end(self) -> None:
        self._on_rollout_start()


def stock(name: str) -> None:
    """With every default but the seed. For PPO it also draws the README's curve."""
    torch.set_num_threads(1)
    models, curves = {}, [Progress() for _ in SEEDS]
    for seed, curve in zip(SEEDS, curves, strict=True):
        envs = omfl_agents.make_vec_env(SCENARIO, n_envs=8)
        model = getattr(stable_baselines3, name)("MlpPolicy", envs, seed=seed)
        models[f"seed {seed}"] = model.learn(100_000, callback=curve if name == "PPO" else None)
    rows = omfl_agents.compare(SCENARIO, models, reference="rent-or-buy-tuned").agents
    regrets = [rows[label].regret for label in models]
    share = np.mean(regrets) / rows["rent-or-buy-tuned"].regret
    print(f"{name}: {', '.join(map(figure, regrets))}; {share:.2f} of the rule", flush=True)
    if name == "PPO":
        draw(curves)


def draw(curves: list[Progress]) -> None:
    levels = {
        "dga-tuned": "tuned DGA",
        "rent-or-buy-tuned": "tuned rent-or-buy",
        "clairvoyant": "the floor",
    }
    rows = omfl_agents.compare(SCENARIO, list(levels), time_limit=None).agents
    picture = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes, steps = picture.subplots(), curves[0].steps
    regrets = np.array([curve.regrets for curve in curves])
    axes.fill_between(steps, regrets.min(0), regrets.max(0), color=COLOURS[0], alpha=0.2, lw=0)
    axes.plot(steps, regrets.mean(0), "o-", color=COLOURS[0])
    axes.text(1.02 * steps[-1], regrets[:, -1].mean(), "stock PPO", color=COLOURS[0], va="center")
    for (name, label), colour in zip(levels.items(), COLOURS[1:], strict=False):
        axes.hlines(rows[name].regret, 0, steps[-1], color=colour, linestyle="--")
        axes.text(1.02 * steps[-1], rows[name].regret, label, color=colour, va="center")
    axes.set(xlabel="training steps", ylabel="regret on 200 test episodes", xlim=(0, steps[-1]))
    axes.set(ylim=(0, None), title=f"{SCENARIO}: mean and range of {len(curves)} seeds")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    picture.savefig(CURVE, dpi=130)


def backtest(path: str) -> float:
    """Returns the trained policy's regret as a share of the best tuned rule's."""
    log = read_log(path, nodes=20)
    arguments = {"metric": log.metric, "requests": log.requests, "k": 4, "move_cost": 4}
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            omfl_agents.train(
                "OMFL-v0", arguments, None, seed, Path(folder, str(seed)), False, window=256
            )
            for seed in SEEDS
        ]
        result = omfl_agents.compare(
            "OMFL-v0", [*runs, *TUNED, "pretrained"], arguments, window=256
        )
    rows = result.agents
    best = min(TUNED, key=lambda name: rows[name].regret)
    trained = np.array([rows[str(run)].regrets for run in runs])
    differences = trained.mean(axis=0) - rows[best].regrets
    share = float(trained.mean() / rows[best].regret)
    print(
        f"{Path(path).stem}: {result.episodes} windows;",
        *(f"{name} {figure(rows[name].regret)};" for name in (*TUNED, "pretrained")),
        f"trained {figure(trained.mean())} ({', '.join(map(figure, trained.mean(axis=1)))});",
        f"minus {best} {with_interval(differences.mean(), interval(differences))};",
        f"share {share:.2f}",
        flush=True,
    )
    return share


if __name__ == "__main__":
    part, *names = sys.argv[1:]
    if part == "stock":
        for name in names:
            stock(name)
    else:
        shares = [backtest(path) for path in names]
        print(f"geometric mean of the shares: {np.exp(np.log(shares).mean()):.2f}")
