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
from omfl_agents.formatting import format_number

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
    return f"{format_number(min(values))} to {format_number(max(values))}"


def usual(summary: dict[str, Any]) -> None:
    for env_id, facts in summary["scenarios"].items():
        scores = facts["agents"]
        cells = {LABELS[name]: format_number(score["regret"]) for name, score in scores.items()}
        cells["strongest rule"] = format_number(scores[facts["best_baseline"]]["regret"])
        cells["its seeds"] = span(scores["trained"]["regret_by_seed"])
        cells["its verdict"] = scores["trained"]["verdict"]
        record("usual", f"`{env_id}`", cells)
    for name in ("trained", "pretrained", "clairvoyant"):
        shares = summary["overall"][name]
        cells = {
            f"relative to {reference}": "{:.2f} [{:.2f}, {:.2f}]".format(share["iqm"], *share["ci"])
            for reference, share in shares.items()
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


def mean_regrets(env_id: str, groups: dict[str, list[str]]) -> dict[str, str]:
    """Return each group's mean regret. A group is one kind of agent, over its training seeds."""
    names = [name for group in groups.values() for name in group]
    scores = omfl_agents.compare(env_id, names, reference=names[0], time_limit=None).agents
    print({name: format_number(score.regret) for name, score in scores.items()})
    return {
        label: format_number(fmean(scores[name].regret for name in group))
        for label, group in groups.items()
    }


def mean_attacked(env_id: str, groups: dict[str, list[str]], budget: bool | int) -> dict[str, str]:
    names = list(dict.fromkeys(name for group in groups.values() for name in group))
    scores = omfl_agents.compare(env_id, names, reference="dga", attack=budget).agents
    worst = {name: score.attacked_regret or 0 for name, score in scores.items()}
    print({name: format_number(regret) for name, regret in worst.items()})
    return {
        label: format_number(fmean(worst[name] for name in group))
        for label, group in groups.items()
    }


def attacked(folder: Path, env_id: str, strongest_rule: str) -> None:
    seeds = range(3 if env_id == HEADLINE else 1)
    runs = [str(run) for run in sorted(folder.glob(f"{env_id}-seed-*"))]
    guarded = {"guarded": [f"guarded:{run}" for run in runs]}
    trained = {
        "stock PPO": [stock_ppo(folder, env_id, seed) for seed in seeds],
        "robust": [robust_run(folder, env_id, seed) for seed in seeds],
    }
    record("usual", f"`{env_id}`", mean_regrets(env_id, trained | guarded))
    groups = trained | {
        "DGA": ["dga"],
        "tuned DGA": ["dga-tuned"],
        "tuned rent-or-buy": ["rent-or-buy-tuned"],
        "strongest rule": [strongest_rule],
        "`omfl train`": runs,
    }
    if env_id == HEADLINE:  # a guard is slow to attack
        groups |= guarded
    record("attacked", f"`{env_id}`", mean_attacked(env_id, groups, True))
    if env_id == HEADLINE:
        finalists = {label: groups[label] for label in ("DGA", "robust")}
        cells = mean_attacked(env_id, finalists, LONG_ATTACK)
        record("attacked", "The same, with ten times the budget", cells)


def main(part: str, folder: Path, env_ids: list[str]) -> None:
    torch.set_num_threads(1)
    summary = json.loads((folder / "summary.json").read_text())
    if part == "usual":
        usual(summary)
        return
    scenarios = summary["scenarios"]
    for env_id in env_ids or [name for name, facts in scenarios.items() if not facts["opponent"]]:
        attacked(folder, env_id, scenarios[env_id]["best_baseline"])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
