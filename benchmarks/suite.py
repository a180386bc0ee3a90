"""The suite's tables in docs/results.md: every agent on usual demand, and under attack.

omfl benchmark --out FOLDER
python benchmarks/suite.py usual FOLDER
python benchmarks/suite.py attacked FOLDER [ID...]
python benchmarks/suite.py stock FOLDER

The last two train stock and robust policies into FOLDER, unless it holds them already.
"""

import json
import sys
from pathlib import Path
from statistics import fmean
from typing import Any

import stable_baselines3
import torch
from results import record

import omfl_agents
from omfl_agents.benchmark.summary import format_share
from omfl_agents.formatting import format_number, format_range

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
    "stay": "staying",
}


def usual(summary: dict[str, Any]) -> None:
    for env_id, facts in summary["scenarios"].items():
        scores = facts["agents"]
        cells = {LABELS[name]: format_number(score["regret"]) for name, score in scores.items()}
        cells["strongest rule"] = format_number(scores[facts["best_baseline"]]["regret"])
        cells["its seeds"] = format_range(scores["trained"]["regret_by_seed"])
        cells["its verdict"] = scores["trained"]["verdict"]
        record("usual", f"`{env_id}`", cells)
    for name in ("trained", "pretrained", "clairvoyant"):
        shares = summary["overall"][name]
        cells = {
            f"relative to {reference}": format_share(share) for reference, share in shares.items()
        }
        record("overall", LABELS[name], cells)


def stock_model(folder: Path, env_id: str, seed: int, algorithm: str = "PPO") -> str:
    """Train with every default of Stable-Baselines3, unless the folder has that model already."""
    path = folder / f"{env_id}-{algorithm}-{seed}.zip"
    if not path.exists():
        envs = omfl_agents.make_vec_env(env_id, n_envs=8)
        getattr(stable_baselines3, algorithm)("MlpPolicy", envs, seed=seed).learn(100_000).save(
            path
        )
    return f"sb3:{path}"


def stock(folder: Path) -> None:
    for algorithm in ("PPO", "A2C", "DQN"):
        models = [stock_model(folder, HEADLINE, seed, algorithm) for seed in range(3)]
        row = omfl_agents.compare(HEADLINE, {algorithm: models}).agents[algorithm]
        record("stock", algorithm, {"Regret of 3 seeds": format_range(row.regret_by_seed)})


def robust_run(folder: Path, env_id: str, seed: int) -> str:
    path = folder / f"{env_id}-robust-{seed}"
    if not path.exists():
        omfl_agents.train(env_id, seed=seed, out=path, progress=False, robust=True)
    return str(path)


def attack_each(env_id: str, groups: dict[str, list[str]], budget: bool | int) -> dict[str, Any]:
    """Return each group's scores. Each seed gets an attack of its own, so they are not pooled."""
    names = list(dict.fromkeys(name for group in groups.values() for name in group))
    scores = omfl_agents.compare(env_id, names, reference="dga", attack=budget).agents
    return {label: [scores[name] for name in group] for label, group in groups.items()}


def means(scores: dict[str, Any], field: str) -> dict[str, str]:
    return {
        label: format_number(fmean(getattr(score, field) for score in group))
        for label, group in scores.items()
    }


def attacked(folder: Path, env_id: str, strongest_rule: str) -> None:
    seeds = range(3 if env_id == HEADLINE else 1)
    runs = [str(run) for run in sorted(folder.glob(f"{env_id}-seed-*"))]
    trained = {
        "stock PPO": [stock_model(folder, env_id, seed) for seed in seeds],
        "robust": [robust_run(folder, env_id, seed) for seed in seeds],
    }
    rules = {LABELS[name]: [name] for name in ("dga", "dga-tuned", "rent-or-buy-tuned")}
    groups = trained | rules | {"strongest rule": [strongest_rule], LABELS["trained"]: runs}
    if env_id == HEADLINE:  # a guard is slow to attack
        groups["guarded"] = [f"guarded:{run}" for run in runs]
    scores = attack_each(env_id, groups, True)
    record("usual", f"`{env_id}`", means({label: scores[label] for label in trained}, "regret"))
    record("attacked", f"`{env_id}`", means(scores, "attacked_regret"))
    if env_id == HEADLINE:
        longer = attack_each(env_id, {key: groups[key] for key in ("DGA", "robust")}, LONG_ATTACK)
        record("attacked", "The same, with ten times the budget", means(longer, "attacked_regret"))


def main(part: str, folder: Path, env_ids: list[str]) -> None:
    torch.set_num_threads(1)
    if part == "stock":
        stock(folder)
        return
    summary = json.loads((folder / "summary.json").read_text())
    if part == "usual":
        usual(summary)
        return
    scenarios = summary["scenarios"]
    for env_id in env_ids or [name for name, facts in scenarios.items() if not facts["opponent"]]:
        attacked(folder, env_id, scenarios[env_id]["best_baseline"])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
