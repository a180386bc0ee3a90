"""The tables of docs/results.md on the two large scenarios.

python benchmarks/large_maps.py commands            # the default train and compare
python benchmarks/large_maps.py tuning MAP_SEED...  # how near tuning comes to the best setting
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

from results import record
from suite import LABELS

import omfl_agents
from omfl_agents.baselines import BASELINES
from omfl_agents.experiment.playing import mean_costs
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.formatting import format_number
from omfl_agents.tuning import Grid, Point, descend
from omfl_gym.envs.arguments import config_for

MEDIUM, LARGE = "OMFL-Medium-v0", "OMFL-Large-v0"
TUNED = ["dga-tuned", "rent-or-buy-tuned", "replan-tuned", "forecast-tuned"]
EPISODES = 16
# Luck flatters the best of many settings on few episodes, so a quick rule gets more.
SEARCH_EPISODES = {"rent-or-buy-tuned": 128}


def seconds_and_memory(*arguments: str) -> str:
    """Run the command in a process of its own, so that the peak of memory is its own too."""
    started = time.perf_counter()
    process = subprocess.Popen([Path(sys.executable).with_name("omfl"), *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"omfl {arguments[0]} failed")
    return f"{time.perf_counter() - started:.0f} s, {usage.ru_maxrss / 1024:,.0f} MiB"


def commands(env_id: str) -> None:
    with tempfile.TemporaryDirectory() as run:
        waits = {
            "`omfl train`": seconds_and_memory("train", env_id, "--out", run),
            "`omfl compare`": seconds_and_memory("compare", env_id),
        }
    record("large waits", f"`{env_id}`", waits)
    rows = omfl_agents.compare(env_id, [*TUNED, "pretrained"]).agents
    cells = {LABELS[name]: format_number(row.regret) for name, row in rows.items()}
    record("large maps", f"`{env_id}`", cells)


def room_for_tuning(name: str, settings: dict[str, Any], split: TrainTestSplit) -> float:
    """Return how much mean cost a search of the grid on the test episodes themselves would save."""
    baseline = next(each for each in BASELINES if f"{each.name}-tuned" == name)
    grid: Grid = baseline.grid(split)
    make, test = baseline.factory(split), split.test(SEARCH_EPISODES.get(name, EPISODES), 0)

    def cost(**chosen: Any) -> float:
        return float(mean_costs(make(split.problem, **chosen), test).costs.mean())

    @cache
    def cost_while_searching(point: Point) -> float:
        return cost(**grid.settings(point), **grid.while_searching)

    best = grid.settings(descend(grid, cost_while_searching))
    return max(cost(**settings) - cost(**best), 0.0)


def tuning(map_seed: int) -> None:
    arguments = {"map_seed": map_seed}
    rows = omfl_agents.compare(LARGE, TUNED, arguments, EPISODES, time_limit=20).agents
    split = TrainTestSplit(config_for(LARGE, arguments))
    for name, row in rows.items():
        # The lower bound on the regret gives the larger share, and so flatters nobody.
        regret = row.regret if row.regret_bounds is None else row.regret_bounds[0]
        best = regret - room_for_tuning(name, row.settings, split)
        record("tuning", LABELS[name], {f"map {map_seed}": f"{regret / best:.2f}"})


if __name__ == "__main__":
    part, *map_seeds = sys.argv[1:]
    if part == "commands":
        for each in (MEDIUM, LARGE):
            commands(each)
    else:
        for map_seed in map_seeds:
            tuning(int(map_seed))
