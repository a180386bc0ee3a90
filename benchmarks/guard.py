"""What the guard costs a trained policy.

python benchmarks/guard.py FOLDER  # the folder of `omfl benchmark`
"""

import sys
from pathlib import Path
from statistics import fmean

import omfl_agents
from omfl_agents.words import figure
from omfl_gym.scenarios import SCENARIOS


def price(folder: Path) -> None:
    """Means over the training seeds."""
    for env_id in SCENARIOS:
        runs = [str(run) for run in sorted(folder.glob(f"{env_id}-seed-*"))]
        guarded = [f"guarded:{run}" for run in runs]
        rows = omfl_agents.compare(env_id, runs + guarded, time_limit=None, reference="dga").agents
        free, kept = (fmean(rows[name].regret for name in each) for each in (runs, guarded))
        stepped_in = fmean(rows[name].interventions or 0 for name in guarded)
        print(f"{env_id}: {figure(free)}, guarded {figure(kept)}, {kept / free - 1:+.0%};", end=" ")
        print(f"it stepped in {stepped_in:.2f} times an episode", flush=True)


if __name__ == "__main__":
    price(Path(sys.argv[1]))
