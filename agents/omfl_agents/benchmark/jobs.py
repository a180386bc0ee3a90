"""One unit of the benchmark. Its result is plain data, and depends on nothing but the job."""

import base64
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.comparison import compare
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.policies.runs import read_description
from omfl_agents.registry import able_to_play
from omfl_agents.training.train import train
from omfl_gym.envs.arguments import config_for
from omfl_gym.optimum.curves import spread_times
from omfl_gym.optimum.methods import has_cheap_optimum

TUNED = ("dga-tuned", "rent-or-buy-tuned", "replan-tuned", "lookahead-tuned", "forecast-tuned")
TRAINED = "trained"
_CURVE_POINTS = 64


class Job(NamedTuple):
    env_id: str
    arguments: dict[str, Any]  # the scenario's, since a worker may not have it registered
    seed: int | None  # of a training; None for the agents that need none
    steps: int
    episodes: int

    @property
    def name(self) -> str:
        return f"{self.env_id}-{'baselines' if self.seed is None else f'seed-{self.seed}'}"


def run_job(job: Job) -> dict[str, Any]:
    """Score the baselines on a scenario, or train and score one policy."""
    arguments = dict(job.arguments)
    base = f"{arguments.pop('problem')}-v0"
    split = TrainTestSplit(config_for(base, arguments))
    test = split.test(job.episodes, 0)
    result: dict[str, Any] = {"opponent": test.reacts, "same_practice": True, "files": {}}
    if job.seed is None:
        has_floor = has_cheap_optimum(test.problem) and not test.reacts
        floor = [Clairvoyant.name] if has_floor else []
        names = ["dga", *able_to_play(TUNED, test.problem), "pretrained", *floor]
        found = compare(base, names, arguments, job.episodes, time_limit=None, reference="dga")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            folder = train(base, arguments, job.steps, job.seed, scratch, progress=False)
            found = compare(
                base, {TRAINED: folder}, arguments, job.episodes, time_limit=None, reference=TRAINED
            )
            result["seconds"] = read_description(folder)["training"]["seconds"]
            result["files"] = {
                path.name: base64.b64encode(path.read_bytes()).decode()
                for path in Path(folder).iterdir()
            }
    result["exact"] = found.optimum == "exact"
    result["agents"] = {}
    result["independent"] = not split.draws_windows
    for name, row in found.agents.items():
        times, curve = found.regret_curve(name)
        shown = spread_times(len(times), _CURVE_POINTS) - 1
        result["agents"][name] = {
            "regrets": row.regrets,
            "service": row.service,
            "movement": row.movement,
            "repairs": round(row.repairs * found.episodes),
            "times": times[shown].tolist(),
            "curve": curve[shown].tolist(),
            "first_episode": found._played[name][0].ending(test.problems[0]),
        }
    return result
