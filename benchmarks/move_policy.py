"""The tables of docs/results.md on `MovePolicy`, which learns the plain environment.

python benchmarks/move_policy.py [defaults] [untrained] [timing] [best]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gymnasium as gym
import torch
from results import record
from stable_baselines3 import PPO
from suite import LABELS

import omfl_agents
from omfl_agents import MovePolicy
from omfl_agents.formatting import format_number

STEPS = 100_000
TIMED_STEPS = 10_240
CORES = 2
MIGRATION = "OMFL-Migration-v0"
WITH_THREE_SEEDS = [MIGRATION, "OMFL-v0", "M-OMFL-v0", "G-OMFL-v0"]
WITH_ONE_SEED = [
    "G-OMFL-Broadband-v0",
    "M-OMFL-Plane-v0",
    "OMFL-Growth-v0",
    "OMFL-Stationary-v0",
    "OMFL-Uniform-v0",
    "OMFL-Warehouses-v0",
]
BEST_STEPS = 400_000
LARGER_MAP = {"n": 100, "map_seed": 2000}


def regret_of(env_id: str, agent: Any, env_kwargs: dict[str, Any] | None = None) -> str:
    """Return the regret on the test episodes, and say so if the agent needed repairs."""
    row = omfl_agents.compare(env_id, {"it": agent}, env_kwargs, reference="it").agents["it"]
    bound = "" if row.regret_bounds is None else "at most "
    repairs = f" ({format_number(row.repairs)} repairs)" if row.broke_constraint else ""
    return bound + format_number(row.regret) + repairs


def with_defaults(env_id: str, policy: Any, seed: int) -> PPO:
    torch.set_num_threads(1)
    reward = "regret" if env_id.startswith("G-") else "cost"
    if env_id not in WITH_ONE_SEED:
        return PPO(policy, gym.make(env_id, reward=reward), seed=seed)
    # Sixteen lanes fill a rollout of the default size in far less time.
    envs = omfl_agents.make_vec_env(env_id, 16, view=None, reward=reward)
    return PPO(policy, envs, n_steps=128, seed=seed)


def regret_after_training(env_id: str, seed: int) -> str:
    return regret_of(env_id, with_defaults(env_id, MovePolicy, seed).learn(STEPS))


def defaults() -> None:
    with ProcessPoolExecutor(CORES) as pool:
        trainings = {
            env_id: [pool.submit(regret_after_training, env_id, seed) for seed in range(count)]
            for env_ids, count in ((WITH_THREE_SEEDS, 3), (WITH_ONE_SEED, 1))
            for env_id in env_ids
        }
        for env_id, runs in trainings.items():
            regrets = ", ".join(run.result() for run in runs)
            record("plain", f"`{env_id}`", {"trained": regrets})


def untrained() -> None:
    for env_id in WITH_THREE_SEEDS + WITH_ONE_SEED:
        regret = regret_of(env_id, with_defaults(env_id, MovePolicy, 0))
        record("plain", f"`{env_id}`", {"untrained": regret})


def timing() -> None:
    for env_id in WITH_THREE_SEEDS:
        seconds = []
        for policy in (MovePolicy, "MultiInputPolicy"):
            model = with_defaults(env_id, policy, 0).learn(1)  # Compiling is not part of the time.
            started = time.process_time()
            model.learn(TIMED_STEPS)
            seconds.append(time.process_time() - started)
        record("plain", f"`{env_id}`", {"time": f"{seconds[0] / seconds[1]:.2f}"})


def with_best_settings(seed: int) -> dict[str, str]:
    torch.set_num_threads(1)
    model = PPO(
        MovePolicy,
        omfl_agents.make_vec_env(MIGRATION, n_envs=64, view=None, reward="regret"),
        n_steps=128,
        batch_size=1024,
        n_epochs=4,
        learning_rate=lambda remaining: 2e-3 * remaining,
        policy_kwargs={"coordinates": True},
        seed=seed,
    )
    started = time.process_time()
    model.learn(BEST_STEPS)
    return {
        "seconds on one core": f"{time.process_time() - started:.0f}",
        "n = 20": regret_of(MIGRATION, model),
        "n = 100, a new map": regret_of(MIGRATION, model, LARGER_MAP),
    }


def best() -> None:
    with ProcessPoolExecutor(CORES) as pool:
        for seed, cells in enumerate(pool.map(with_best_settings, range(2))):
            record("plain best", f"`MovePolicy`, seed {seed}", cells)
    for name in ("dga-tuned", "rent-or-buy-tuned"):
        regrets = regret_of(MIGRATION, name), regret_of(MIGRATION, name, LARGER_MAP)
        record("plain best", LABELS[name], {"n = 20": regrets[0], "n = 100, a new map": regrets[1]})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (defaults, untrained, timing, best)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
