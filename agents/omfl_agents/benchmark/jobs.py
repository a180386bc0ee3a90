"""One unit of the benchmark. Its result is plain data, and depends on nothing but the job."""

import base64
import io
import tempfile
from contextlib import suppress
from pathlib import Path
from pickle import PicklingError
from typing import Any, NamedTuple

import gymnasium as gym

from omfl_agents.adapters.callables import Trained
from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.outputs import for_json
from omfl_agents.policies.runs import read_description
from omfl_agents.registry import able_to_play, labelled
from omfl_agents.reports.export import scenario_of
from omfl_agents.sb3.training_context import is_from_sb3
from omfl_agents.scoring.optima import are_exact
from omfl_agents.scoring.rows import Rows, build_rows, play_and_score
from omfl_agents.scoring.scores import mean_regret_curve
from omfl_agents.training.train import train
from omfl_gym import __version__
from omfl_gym.envs.arguments import config_for
from omfl_gym.optimum.curves import spread_times
from omfl_gym.optimum.methods import has_cheap_optimum
from omfl_gym.scenarios import register, registered_arguments

TUNED = ("dga-tuned", "rent-or-buy-tuned", "replan-tuned", "lookahead-tuned", "forecast-tuned")
TRAINED = "trained"
_CURVE_POINTS = 64


class Scenario(NamedTuple):
    """A scenario at one setting."""

    env_id: str
    env_kwargs: dict[str, Any]
    registered: dict[str, Any]  # the id's own arguments, since a worker may not have it registered

    @property
    def arguments(self) -> dict[str, Any]:
        return self.registered | self.env_kwargs


class Job(NamedTuple):
    name: str  # of its folder; no other job of the same call has it
    title: str  # for a reader
    is_known: bool  # whether the name stands for all that the result rests on
    scenario: Scenario
    steps: int
    episodes: int
    seed: int | None = None  # of a training; None for the agents that need none
    agents: dict[str, Any] | None = None  # by label, if they are not the suite's baselines
    learner: tuple[str, Trained] | None = None  # a label and a user's method, in place of `train`


def stored_label(label: str) -> str:
    """Return the key of a sweep's agent in a job's result. No label can be mistaken for TRAINED."""
    return f"agent {label}"


def run_job(job: Job) -> dict[str, Any]:
    """Score agents on a scenario, or train and score one policy."""
    arguments = job.scenario.arguments
    base = f"{arguments.pop('problem')}-v0"
    split = TrainTestSplit(config_for(base, with_best_start(base, arguments)))
    test = split.test(job.episodes, 0)
    result: dict[str, Any] = {"opponent": test.reacts, "same_practice": True, "files": {}}
    with tempfile.TemporaryDirectory() as scratch:
        if job.seed is None:
            agents = job.agents or _suite_for(test)
        elif job.learner is None:
            agents = {TRAINED: train(base, arguments, job.steps, job.seed, scratch, progress=False)}
            result["seconds"] = read_description(Path(scratch))["training"]["seconds"]
        else:
            agents = _learn(*job.learner, job.scenario, job.seed, Path(scratch))
        rows = play_and_score(build_rows(agents, split), split, test)
        for path in Path(scratch).iterdir():
            result["files"][path.name] = base64.b64encode(path.read_bytes()).decode()
    return result | {
        "omfl_gym": __version__,
        "exact": are_exact(rows.optima.curves),
        "scenario": scenario_of(test.problems[0], registered_arguments(base) | arguments),
        "independent": not split.draws_windows,
        "agents": {
            name: _record_of(rows, name, test) | sample._asdict()
            for name, sample in rows.samples().items()
        },
    }


def _learn(
    label: str, learner: Trained, scenario: Scenario, seed: int, folder: Path
) -> dict[str, Any]:
    """Run a user's training, and return its agent by its label. A model is saved in `folder`."""
    env_id, env_kwargs, registered = scenario
    if ":" not in env_id and env_id not in gym.registry:
        register(env_id, f"{registered['problem']}-v0", **registered)
    agent = learner.learn(env_id, dict(with_best_start(env_id, env_kwargs)), seed)
    if agent is None:
        raise ValueError("the function given to trained returned None; it must return its model")
    if is_from_sb3(agent):
        with suppress(PicklingError, TypeError):  # The scores do not depend on this copy.
            agent.save(content := io.BytesIO())
            (folder / "model.zip").write_bytes(content.getvalue())
    return {stored_label(label): agent}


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
