"""One unit of the benchmark. Its result is plain data, and depends on nothing but the job."""

import base64
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from omfl_agents.catalogue import make
from omfl_agents.evaluation.episodes import play
from omfl_agents.evaluation.optima import optima_for
from omfl_agents.evaluation.scores import mean_regret_curve, regret_curves
from omfl_agents.learned.runs import read_description
from omfl_agents.learned.training import train
from omfl_gym.envs.arguments import setup_for
from omfl_gym.opponents import Opponent
from omfl_gym.optimum.curves import spread_times

TUNED = ("dga-tuned", "rent-or-buy-tuned", "lookahead-tuned")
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
    arguments = dict(job.arguments)
    base = f"{arguments.pop('problem')}-v0"
    setup = setup_for(base, arguments)
    result: dict[str, Any] = {"opponent": isinstance(setup.requests, Opponent), "files": {}}
    if job.seed is None:
        agents = {name: make(name, setup) for name in ("dga", *TUNED, "pretrained")}
    else:
        # Training against the very opponent of the test would be learning the test by heart.
        practice = {"requests": "hotspots"} if result["opponent"] else {}
        with tempfile.TemporaryDirectory() as scratch:
            folder = train(base, arguments | practice, job.steps, job.seed, scratch, progress=False)
            agents = {TRAINED: make(folder, setup)}
            result["seconds"] = read_description(folder)["training"]["seconds"]
            result["files"] = {
                path.name: base64.b64encode(path.read_bytes()).decode()
                for path in Path(folder).iterdir()
            }
    played = {name: play(agent, setup, 0, job.episodes) for name, agent in agents.items()}
    optima = optima_for(setup.problem, played, None, None, progress=False)
    result["exact"] = all(curve.exact for curves in optima.values() for curve in curves)
    result["agents"] = {}
    for name, episodes in played.items():
        times, curve = mean_regret_curve(episodes, optima[name])
        shown = spread_times(len(times), _CURVE_POINTS) - 1
        result["agents"][name] = {
            "regrets": [float(regret.mean()) for regret in regret_curves(episodes, optima[name])],
            "service": fmean(episode.service for episode in episodes),
            "movement": fmean(episode.movement for episode in episodes),
            "repairs": sum(episode.repairs for episode in episodes),
            "times": times[shown].tolist(),
            "curve": curve[shown].tolist(),
            "first_episode": episodes[0].ending(setup.problem),
        }
    return result
