"""The tables of docs/results.md on stock algorithms, the examples and new maps.

python benchmarks/learning.py [stock] [examples] [maps]

The examples run in the virtual environments that `make test-examples` leaves.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import stable_baselines3
import torch
from matplotlib.figure import Figure
from results import ROOT, record
from stable_baselines3.common.callbacks import BaseCallback

import omfl_agents
from omfl_agents.formatting import format_number
from omfl_gym.rendering.drawing import COLOURS

CURVE = ROOT / "docs" / "pictures" / "learning-curve.png"
SEEDS = range(3)
SCENARIO = "OMFL-Migration-v0"
EXAMPLES = ["zoo_ppo", "cleanrl_ppo", "torchrl_ppo", "tianshou_ppo", "behaviour_cloning"]


class Progress(BaseCallback):
    """A callback that records the test regret during training. No model is selected by it."""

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


def stock() -> None:
    for name in ("PPO", "A2C", "DQN"):
        stock_algorithm(name)


def stock_algorithm(name: str) -> None:
    """Train and score an algorithm with its defaults. For PPO, also draw the README's curve."""
    models = {}
    curves = [Progress() for _ in SEEDS]
    for seed, curve in zip(SEEDS, curves, strict=True):
        envs = omfl_agents.make_vec_env(SCENARIO, n_envs=8)
        model = getattr(stable_baselines3, name)("MlpPolicy", envs, seed=seed)
        models[f"seed {seed}"] = model.learn(100_000, callback=curve if name == "PPO" else None)
    rows = omfl_agents.compare(SCENARIO, models).agents
    regrets = ", ".join(format_number(rows[label].regret) for label in models)
    record("stock", name, {"Regret, for each of 3 seeds": regrets})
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
    picture = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = picture.subplots()
    steps = curves[0].steps
    regrets = np.array([curve.regrets for curve in curves])
    axes.fill_between(steps, regrets.min(0), regrets.max(0), color=COLOURS[0], alpha=0.2, lw=0)
    axes.plot(steps, regrets.mean(0), "o-", color=COLOURS[0])
    axes.text(1.02 * steps[-1], regrets[:, -1].mean(), "stock PPO", color=COLOURS[0], va="center")
    for (name, label), colour in zip(levels.items(), COLOURS[1:], strict=False):
        axes.hlines(rows[name].regret, 0, steps[-1], color=colour, linestyle="--")
        axes.text(1.02 * steps[-1], rows[name].regret, label, color=colour, va="center")
    axes.set(xlabel="training steps", ylabel="regret on 200 test episodes", xlim=(0, steps[-1]))
    axes.set_yscale("log")  # or the lowest three lines and their names would run together
    axes.set_yticks([0.5, 1, 2, 4, 8], ["0.5", "1", "2", "4", "8"])
    axes.minorticks_off()
    axes.set(title=f"{SCENARIO}: mean and range of {len(curves)} seeds")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    picture.savefig(CURVE, dpi=130)


def regret_of_example(name: str) -> str:
    """Run an example, and read its own agent's regret from the comparison that it prints."""
    own = ROOT / ".venv-examples" / name / "bin" / "python"
    command = [own if own.exists() else Path(sys.executable), ROOT / "examples" / f"{name}.py"]
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(command, cwd=folder, text=True)
    regret: str = re.findall(r"^(?:trained|cloned) +([\d.]+)", printed, re.MULTILINE)[0]
    return regret


def examples() -> None:
    for name in EXAMPLES:
        record("examples", f"`{name}.py`", {"Regret": regret_of_example(name)})


def maps() -> None:
    """Train policies on 100 maps and on one, and test them on 20 others."""
    with tempfile.TemporaryDirectory() as folder:
        many, one = (
            omfl_agents.train(SCENARIO, arguments, out=Path(folder, name), progress=False)
            for name, arguments in (("many", {"map_seed": range(1000, 1100)}), ("one", {}))
        )
        agents = {
            "`omfl train` on the 100 maps": many,
            "`omfl train` on the scenario's one map": one,
            "pretrained": "pretrained",
            "tuned forecast": "forecast-tuned",
            "tuned rent-or-buy": "rent-or-buy-tuned",
            "tuned DGA": "dga-tuned",
            "floor": "clairvoyant",
        }
        test = {"map_seed": range(2000, 2020)}
        result = omfl_agents.compare(SCENARIO, agents, test, time_limit=None, reference="tuned DGA")
    for label, score in result.agents.items():
        record("new maps", label, {"Regret": format_number(score.regret)})


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = {part.__name__: part for part in (stock, examples, maps)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
