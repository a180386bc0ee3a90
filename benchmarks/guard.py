"""What the guard costs a trained policy, and what it saves against a requester.

python benchmarks/guard.py price FOLDER       # the folder of `omfl benchmark`
python benchmarks/guard.py requester FOLDER
"""

import sys
import tempfile
from pathlib import Path
from statistics import fmean

import omfl_agents
from omfl_agents.words import figure
from omfl_gym.scenarios import SCENARIOS

SCENARIO = "OMFL-Migration-v0"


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


def requester(folder: Path) -> None:
    """One requester is trained against the policy, and one against the guarded policy."""
    run = str(folder / f"{SCENARIO}-seed-0")
    agents = {"policy": run, "guarded": f"guarded:{run}", "dga": "dga"}
    for target in ("policy", "guarded"):
        with tempfile.TemporaryDirectory() as foe:
            omfl_agents.train(SCENARIO, out=foe, against=agents[target], progress=False)
            arguments = {"requests": omfl_agents.load_opponent(foe)}
        rows = omfl_agents.compare(SCENARIO, agents, arguments, 1, reference="dga").agents
        regrets = (f"{name} {figure(row.regret)}" for name, row in rows.items())
        print(f"trained against the {target}:", ", ".join(regrets), flush=True)


if __name__ == "__main__":
    {"price": price, "requester": requester}[sys.argv[1]](Path(sys.argv[2]))
