"""The table of docs/results.md on stock algorithms, over three training seeds.

python benchmarks/learning.py PPO A2C DQN
"""

import sys
from pathlib import Path

import numpy as np
import stable_baselines3
import torch
from matplotlib.figure import Figure
from stable_baselines3.common.callbacks import BaseCallback

import omfl_agents
from omfl_agents.words import figure
from omfl_gym.viewer.drawing import COLOURS

CURVE = Path(__file__).parents[1] / "docs" / "pictures" / "learning-curve.png"
SEEDS = range(3)
SCENARIO = "OMFL-Migration-v0"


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
        "forecast-tuned": "tuned forecast",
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


if __name__ == "__main__":
    for name in sys.argv[1:]:
        stock(name)
