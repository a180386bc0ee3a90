"""One unit of the benchmark. Its result is plain data, and depends on nothing but the job."""

import base64
import hashlib
import inspect
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from omfl_agents.adapters.classes import Tuned
from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.comparison import compare
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.outputs import for_json
from omfl_agents.policies.runs import read_description
from omfl_agents.registry import GUARDED, SB3, able_to_play, labelled
from omfl_agents.training.train import train
from omfl_gym import specs
from omfl_gym.envs.arguments import config_for
from omfl_gym.imports import names_code, users_object
from omfl_gym.optimum.curves import spread_times
from omfl_gym.optimum.methods import has_cheap_optimum

TUNED = ("dga-tuned", "rent-or-buy-tuned", "replan-tuned", "lookahead-tuned", "forecast-tuned")
TRAINED = "trained"
_CURVE_POINTS = 64


class Job(NamedTuple):
    env_id: str
    arguments: dict[str, Any]  # all of the scenario's, since a worker may not have it registered
    seed: int | None  # of a training; None for the agents that need none
    steps: int
    episodes: int
    agents: dict[str, Any] | None = None  # by label, if they are not the suite's baselines
    variant: str = ""  # from `variant_of`, if the scenario or the agents are not the suite's

    @property
    def name(self) -> str:
        kind = "baselines" if self.seed is None else f"seed-{self.seed}"
        return "-".join(filter(None, [self.env_id, self.variant, kind]))


def variant_of(*values: Any) -> str:
    """Return a digest of settings and agents, so that no job is taken for another's result."""
    return hashlib.sha256(repr(_identity(values)).encode()).hexdigest()[:10]


def _identity(value: Any) -> Any:
    """Describe a value in the same way in every process: code by its source, files by content."""
    if isinstance(value, Mapping):
        return sorted((str(key), _identity(each)) for key, each in value.items())
    if isinstance(value, list | tuple):
        return [_identity(each) for each in value]
    if isinstance(value, Tuned):
        return "tuned", _identity(value.agent_class)
    if isinstance(value, str | os.PathLike):
        return os.fspath(value), _behind_name(os.fspath(value))
    with suppress(ValueError):
        return specs.to_json("", value)
    if isinstance(value, type) or inspect.isfunction(value):
        with suppress(OSError, TypeError):
            return inspect.getsource(value)
        return value.__qualname__, for_json(getattr(value, "grid", None))
    fields = getattr(value, "__dict__", {})
    return _identity(type(value)), {key: for_json(each) for key, each in fields.items()}


def _behind_name(text: str) -> Any:
    """Describe the user's code, run or model that a name stands for, if it stands for any."""
    name = text.removeprefix(GUARDED).partition("(")[0]
    if names_code(name.removesuffix("-tuned")) and not name.startswith(SB3):
        return _identity(users_object(name.removesuffix("-tuned")))
    path = name.removeprefix(SB3).partition("+")[0]
    files = [file for file in (Path(path), Path(path, "weights.npz")) if file.is_file()]
    return [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]


def run_job(job: Job) -> dict[str, Any]:
    """Score agents on a scenario, or train and score one policy."""
    arguments = dict(job.arguments)
    base = f"{arguments.pop('problem')}-v0"
    split = TrainTestSplit(config_for(base, with_best_start(base, arguments)))
    test = split.test(job.episodes, 0)
    result: dict[str, Any] = {"opponent": test.reacts, "same_practice": True, "files": {}}
    if job.seed is None:
        has_floor = has_cheap_optimum(test.problem) and not test.reacts
        floor = [Clairvoyant.name] if has_floor else []
        suite = ["dga", *able_to_play(TUNED, test.problem), "pretrained", *floor]
        agents = job.agents or labelled(suite)
        first = next(iter(agents))  # The summary gives the verdicts, so any reference will do.
        found = compare(base, agents, arguments, job.episodes, time_limit=None, reference=first)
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
    result["scenario"] = found.scenario
    result["agents"] = {}
    result["independent"] = not split.draws_windows
    for name, row in found.agents.items():
        times, curve = found.regret_curve(name)
        shown = spread_times(len(times), _CURVE_POINTS) - 1
        result["agents"][name] = {
            "regrets": row.regrets,
            "regret_by_seed": row.regret_by_seed,
            "max_ratio": row.max_ratio,
            "settings": {key: for_json(value) for key, value in row.settings.items()},
            "sees_future": row.sees_future,
            "service": row.service,
            "movement": row.movement,
            "repairs": sum(episode.repairs for episode in found._played[name]),
            "times": times[shown].tolist(),
            "curve": curve[shown].tolist(),
            "first_episode": found._played[name][0].ending(test.problems[0]),
        }
    return result
