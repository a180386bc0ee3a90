"""The table of docs/results.md on `MovePolicy`, trained with the README's call.

python benchmarks/move_policy.py [ID...]

The call's settings were chosen with other training seeds, on episodes from the seed 500,000 on.
"""

import sys
import time

import torch
from results import record
from stable_baselines3 import PPO
from stages import TINY, online

import omfl_agents
from omfl_agents.formatting import format_number

SEEDS = (1000, 2000, 3000)  # A model's seed picks its first episodes, and the test's begin at 0.
SCENARIOS = [
    "OMFL-Migration-v0",
    "OMFL-v0",
    "OMFL-Stationary-v0",
    "OMFL-Uniform-v0",
    "OMFL-Growth-v0",
    "OMFL-Warehouses-v0",
    "G-OMFL-v0",
    "G-OMFL-Broadband-v0",
    "M-OMFL-v0",
    "M-OMFL-Plane-v0",
    TINY,
]


def trained(env_id: str, seed: int) -> tuple[PPO, float]:
    """Return a model, and the seconds of CPU that its training took."""
    envs = omfl_agents.make_vec_env(env_id, n_envs=16, view=None, reward="regret")
    model = PPO(
        omfl_agents.MovePolicy,
        envs,
        learning_rate=lambda remaining: 0.005 * remaining,
        n_steps=256,
        batch_size=512,
        n_epochs=2,
        gae_lambda=0.98,
        policy_kwargs={"coordinates": True, "net_arch": [16]},
        seed=seed,
    )
    started = time.process_time()
    return model.learn(200_000), time.process_time() - started


def measure(env_id: str) -> None:
    models, seconds = zip(*(trained(env_id, seed) for seed in SEEDS), strict=True)
    if env_id == TINY:
        online({"`MovePolicy`": list(models)})
        return
    agents = {str(seed): model for seed, model in zip(SEEDS, models, strict=True)}
    rows = omfl_agents.compare(env_id, agents | {"stay": "stay"}).agents
    own = [rows[label] for label in agents]
    mean = sum(row.regret for row in own) / len(own)
    cells = {
        "`MovePolicy`": ", ".join(format_number(row.regret) for row in own),
        "/ tuned DGA": f"{mean / rows['dga-tuned'].regret:.2f}",
        "never moving": format_number(rows["stay"].regret),
        "seconds": f"{sorted(seconds)[1]:.0f}",
    }
    if any(row.repairs for row in own):
        cells["repairs"] = ", ".join(format_number(row.repairs) for row in own)
    record("plain", f"`{env_id}`", cells)


if __name__ == "__main__":
    torch.set_num_threads(1)
    for chosen in sys.argv[1:] or SCENARIOS:
        measure(chosen)
