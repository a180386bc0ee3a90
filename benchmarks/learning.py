"""The tables of docs/results.md on stock algorithms and on logs, each over three training seeds.

python benchmarks/learning.py stock PPO A2C DQN
python benchmarks/learning.py logs FILE...
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import stable_baselines3
import torch

import omfl_agents
from omfl_agents.reports.tables import with_interval
from omfl_agents.scoring.scores import interval
from omfl_agents.words import figure
from omfl_gym import read_log

SEEDS = range(3)
SCENARIO = "OMFL-Migration-v0"
TUNED = ["dga-tuned", "rent-or-buy-tuned", "replan-tuned", "lookahead-tuned"]


def stock(name: str) -> None:
    """With every default but the seed."""
    torch.set_num_threads(1)
    started, models = time.perf_counter(), {}
    for seed in SEEDS:
        envs = omfl_agents.make_vec_env(SCENARIO, n_envs=8)
        algorithm = getattr(stable_baselines3, name)
        models[f"seed {seed}"] = algorithm("MlpPolicy", envs, seed=seed).learn(100_000)
    seconds = (time.perf_counter() - started) / len(SEEDS)
    rows = omfl_agents.compare(SCENARIO, models, reference="rent-or-buy-tuned").agents
    regrets = [rows[label].regret for label in models]
    share = np.mean(regrets) / rows["rent-or-buy-tuned"].regret
    print(f"{name}: {', '.join(map(figure, regrets))}; {share:.2f} of the rule; {seconds:.0f} s")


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
