"""The suite's tables in docs/results.md: every agent on usual demand, and under attack.

omfl benchmark --out FOLDER
python benchmarks/suite.py usual FOLDER
python benchmarks/suite.py attacked FOLDER [ID...]

The second part trains stock PPO and robust policies into FOLDER, unless it holds them already.
"""

import json
import sys
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from results import record
from stable_baselines3 import PPO

import omfl_agents
from omfl_agents.words import figure
from omfl_gym.scenarios import SCENARIOS

HEADLINE = "OMFL-Migration-v0"  # it gets three seeds of every training, and a longer attack too
LONG_ATTACK = 61_440
LABELS = {
    "dga": "DGA",
    "dga-tuned": "tuned DGA",
    "rent-or-buy-tuned": "tuned rent-or-buy",
    "replan-tuned": "tuned replan",
    "lookahead-tuned": "tuned lookahead",
    "forecast-tuned": "tuned forecast",
    "pretrained": "pretrained",
    "trained": "`omfl train`",
    "clairvoyant": "floor",
}


def span(values: list[float]) -> str:
    return f"{figure(min(values))} to {figure(max(values))}"


def usual(summary: dict[str, Any]) -> None:
    for env_id, facts in summary["scenarios"].items():
        scores = facts["agents"]
        cells = {LABELS[name]: figure(score["regret"]) for name, score in scores.items()}
        cells["strongest rule"] = figure(scores[facts["best_baseline"]]["regret"])
        cells["its seeds"] = span(scores["trained"]["regret_by_seed"])
        cells["its verdict"] = scores["trained"]["verdict"]
        record("usual", f"`{env_id}`", cells)
    for name, shares in summary["overall"].items():
        cells = {
            f"relative to {yardstick}": "{:.2f} [{:.2f}, {:.2f}]".format(share["iqm"], *share["ci"])
            for yardstick, share in shares.items()
        }
        record("overall", LABELS[name], cells)


def stock_ppo(folder: Path, env_id: str, seed: int) -> str:
    path = folder / f"{env_id}-stock-{seed}.zip"
    if not path.exists():
        envs = omfl_agents.make_vec_env(env_id, n_envs=8)
        PPO("MlpPolicy", envs, seed=seed).learn(100_000).save(path)
    return f"sb3:{path}"


def robust_run(folder: Path, env_id: str, seed: int) -> str:
    path = folder / f"{env_id}-robust-{seed}"
    if not path.exists():
        omfl_agents.train(env_id, seed=seed, out=path, progress=False, robust=True)
    return str(path)


def attacked(folder: Path, env_id: str, strongest_rule: str) -> None:
    """Each figure is the mean over the training seeds."""
    seeds = range(3 if env_id == HEADLINE else 1)
    runs = [str(run) for run in sorted(folder.glob(f"{env_id}-seed-*"))]
    in_the_suite = {
        "DGA": ["dga"],
        "tuned DGA": ["dga-tuned"],
        "tuned rent-or-buy": ["rent-or-buy-tuned"],
        "strongest rule": [strongest_rule],
        "`omfl train`": runs,
    }
    others = {
        "guarded": [f"guarded:{run}" for run in runs],
        "stock PPO": [stock_ppo(folder, env_id, seed) for seed in seeds],
        "robust": [robust_run(folder, env_id, seed) for seed in seeds],
    }
    groups = in_the_suite | others
    names = list(dict.fromkeys(name for group in groups.values() for name in group))

    def attack(row: str, budget: bool | int) -> dict[str, Any]:
        scores: dict[str, Any] = omfl_agents.compare(env_id, names, attack=budget).agents
        worst = {
            label: [scores[name].attacked_regret for name in group]
            for label, group in groups.items()
        }
        cells = {label: figure(fmean(values)) for label, values in worst.items()}
        if env_id == HEADLINE:
            cells["its seeds"] = span(worst["robust"])
        record("attacked", row, cells)
        return scores

    scores = attack(f"`{env_id}`", True)
    regrets = {label: [scores[name].regret for name in group] for label, group in others.items()}
    print(regrets)
    record("usual", f"`{env_id}`", {label: figure(fmean(each)) for label, each in regrets.items()})
    if env_id == HEADLINE:
        attack("The same, with ten times the budget", LONG_ATTACK)


def main(part: str, folder: Path, env_ids: list[str]) -> None:
    torch.set_num_threads(1)
    summary = json.loads((folder / "summary.json").read_text())
    if part == "usual":
        usual(summary)
        return
    for env_id in env_ids or SCENARIOS:
        attacked(folder, env_id, summary["scenarios"][env_id]["best_baseline"])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
