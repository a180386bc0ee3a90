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
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.outputs import for_json
from omfl_agents.policies.runs import read_description
from omfl_agents.registry import GUARDED, SB3, able_to_play, labelled
from omfl_agents.reports.export import scenario_of
from omfl_agents.scoring.optima import are_exact
from omfl_agents.scoring.rows import Rows, build_rows, play_and_score
from omfl_agents.scoring.scores import mean_regret_curve
from omfl_agents.training.train import train
from omfl_gym import specs
from omfl_gym.envs.arguments import config_for
from omfl_gym.imports import names_code, users_object
from omfl_gym.optimum.curves import spread_times
from omfl_gym.optimum.methods import has_cheap_optimum
from omfl_gym.scenarios import registered_arguments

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
    with tempfile.TemporaryDirectory() as scratch:
        if job.seed is None:
            agents = job.agents or _suite_for(test)
        else:
            agents = {TRAINED: train(base, arguments, job.steps, job.seed, scratch, progress=False)}
            result["seconds"] = read_description(Path(scratch))["training"]["seconds"]
        rows = play_and_score(build_rows(agents, split), split, test)
        for path in Path(scratch).iterdir():
            result["files"][path.name] = base64.b64encode(path.read_bytes()).decode()
    return result | {
        "exact": are_exact(rows.optima.curves),
        "scenario": scenario_of(test.problems[0], registered_arguments(base) | arguments),
        "independent": not split.draws_windows,
        "agents": {
            name: _record_of(rows, name, test) | sample._asdict()
            for name, sample in rows.samples().items()
        },
    }


def _suite_for(test: Episodes) -> dict[str, Any]:
    floor = [Clairvoyant.name] if has_cheap_optimum(test.problem) and not test.reacts else []
    return labelled(["dga", *able_to_play(TUNED, test.problem), "pretrained", *floor])


def _record_of(rows: Rows, name: str, test: Episodes) -> dict[str, Any]:
    """Return what the tables and pictures show of one row."""
    row = rows.scores[name]
    played = rows.played[name]
    times, curve = mean_regret_curve(played, rows.optima.curves[name])
    shown = spread_times(len(times), _CURVE_POINTS) - 1
    return {
        "max_ratio": row.max_ratio,
        "settings": {key: for_json(value) for key, value in row.settings.items()},
        "notes": row.notes,
        "service": row.service,
        "movement": row.movement,
        "repairs": sum(episode.repairs for episode in played),
        "times": times[shown].tolist(),
        "curve": curve[shown].tolist(),
        "first_episode": played[0].ending(test.problems[0]),
    }
