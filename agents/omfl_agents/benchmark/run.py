"""Runs jobs into a folder, and reuses the finished ones that `reuse` allows."""

import base64
import json
import re
import sys
from collections import Counter
from itertools import chain, product
from pathlib import Path
from typing import Any

from omfl_agents.adapters.callables import Trained
from omfl_agents.benchmark.jobs import Job, Scenario, run_job, stored_label
from omfl_agents.benchmark.reuse import as_data, digest_of, is_built_in
from omfl_agents.benchmark.summary import summarise
from omfl_agents.benchmark.workers import locally, on_ray
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.formatting import counted
from omfl_agents.outputs import (
    claim_folder,
    read_versioned,
    unused_path,
    write_atomically,
    write_json,
)
from omfl_agents.progress import bar
from omfl_agents.reports.export import scenario_of
from omfl_agents.training.arguments import default_steps
from omfl_agents.training.settings import Settings
from omfl_gym import __version__, checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.scenarios import SCENARIOS, registered_arguments
from omfl_gym.wording import option

FORMAT_VERSION = 1
_FORMAT = "omfl-benchmark"
_JOB_FORMAT = "omfl-benchmark-job"
_USERS_AGENTS = "agents"

Learner = tuple[str, Trained | None]  # a label, and a user's method or else `train`


class Runner:
    """A benchmark's folder, with the sizes of its jobs and the workers that run them."""

    def __init__(
        self, folder: Path, steps: int | None, episodes: int, processes: int, ray: str | None
    ) -> None:
        stored = _stored_header(folder)
        # Unless steps were given, each scenario gets those that suit it, as in `train`.
        self.suits_steps = steps is None and stored.get("suits_steps", not stored)
        if steps is None:
            steps = stored.get("steps", Settings().default_steps)
        self.folder = folder
        self.steps = checks.whole("steps", steps, 1)
        self.episodes = checks.whole("episodes", episodes, 1)
        self.processes = checks.whole("jobs", processes, 1)
        self.ray = ray
        self._names: Counter[str] = Counter()
        if ray is not None and processes > 1:
            raise ValueError(f"give either {option('jobs')} or {option('ray')}")

    @property
    def header(self) -> dict[str, Any]:
        sizes = {"steps": self.steps, "episodes": self.episodes}
        return {"format": _FORMAT, "version": FORMAT_VERSION} | sizes

    def jobs(
        self,
        env_id: str,
        env_kwargs: dict[str, Any],
        setting: str,
        agents: dict[str, Any] | None,
        learners: list[Learner],
        seeds: int,
    ) -> list[Job]:
        """Return the jobs of one scenario, whose swept values `setting` puts in words.

        `agents` are played, or with None the suite's baselines. Each learner trains with each seed.
        """
        scenario = Scenario(env_id, env_kwargs, registered_arguments(env_id))
        # A mistake in the arguments shows here, before any work.
        split = TrainTestSplit(config_for(env_id, with_best_start(env_id, env_kwargs)))
        known = as_data(scenario.arguments, split.test(self.episodes, 0))
        steps = self.steps
        if self.suits_steps and any(learner is None for _, learner in learners):
            steps = default_steps(env_id, with_best_start(env_id, env_kwargs))
        is_registered_by_us = env_id.rpartition(":")[2] in SCENARIOS

        def job(kind: str, title: str, players: Any, **work: Any) -> Job:
            is_known = known is not None and kind != _USERS_AGENTS
            parts = [env_id, kind]
            if is_known and (env_kwargs or players or not is_registered_by_us):
                parts.insert(1, digest_of(known, players))
            folder = _folder_of(players) + "/" if "learner" in work else ""
            name = self._unique(folder + "-".join(parts if is_known else [*parts, "once"]))
            title = ", ".join(filter(None, [env_id, setting, title]))
            return Job(name, title, is_known, scenario, steps, self.episodes, **work)

        # A user's agents get a job of their own, so that the built-in ones are not tuned again.
        jobs = [job("baselines", "the baselines", None)] if agents is None else []
        for kind, has_built_in in (("baselines", True), (_USERS_AGENTS, False)):
            own = {
                key: each
                for key, each in (agents or {}).items()
                if is_built_in(each) == has_built_in
            }
            if own:
                players = {stored_label(label): agent for label, agent in own.items()}
                jobs.append(job(kind, " and ".join(own), players, agents=players))
        for (label, learner), seed in product(learners, range(seeds)):
            kind, title = f"seed-{seed}", f"{label} with seed {seed}"
            if learner is None:
                jobs.append(
                    job(
                        kind if steps == self.steps else f"{steps}-steps-{kind}",
                        title,
                        None,
                        seed=seed,
                    )
                )
            else:
                jobs.append(job(kind, title, label, seed=seed, learner=(label, learner)))
        return jobs

    def _unique(self, name: str) -> str:
        """Number a name that an earlier job of this call has, so that each is a job of its own."""
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name}-{self._names[name]}"

    def run(self, jobs: list[Job], progress: bool) -> dict[str, dict[str, Any]]:
        """Run the jobs that cannot be reused, in their order, and return every result by name."""
        folder = self.folder
        _open_folder(folder, self.header | {"suits_steps": self.suits_steps})
        stored = [job for job in jobs if job.is_known and _path(folder, job).exists()]
        results = {
            job.name: read_versioned(_path(folder, job), _JOB_FORMAT, FORMAT_VERSION)
            for job in stored
        }
        for line in _notes_on_reuse(folder, jobs, results):
            print(line, file=sys.stderr)
        due = [job for job in jobs if job.name not in results]
        with bar("Running the jobs", len(due), progress) as advance:
            if self.ray and due:
                finished = on_ray(run_job, due, self.ray)
            else:
                finished = locally(run_job, due, self.processes)
            for job, result in finished:
                results[job.name] = _save(folder, job, result)
                advance(1, f"finished {job.title}")
        return results


def _folder_of(label: str) -> str:
    """Return the folder that holds all trainings of a user's learner."""
    return "trained-" + re.sub(r"[^\w-]", "_", label)[:40]


def _notes_on_reuse(folder: Path, jobs: list[Job], reused: dict[str, dict[str, Any]]) -> list[str]:
    """Say which jobs are reused, and which trainings never can be."""
    lines = (
        [f"Reusing {len(reused)} of {counted(len(jobs), 'job')} from {folder}:"] if reused else []
    )
    labels = {}
    for job in jobs:
        if job.name in reused:
            is_current = reused[job.name].get("omfl_gym") == __version__
            lines.append(f"  {job.title}{'' if is_current else ' (by another omfl-gym version)'}")
            if job.learner is not None:
                labels[job.learner[0]] = folder / _folder_of(job.learner[0])
    lines += [
        f"The stored trainings of {label!r} are reused, even if its function has changed since. "
        f"To train anew, give it another label, or delete {path}."
        for label, path in labels.items()
    ]
    if any(job.seed is not None and not job.is_known for job in jobs):
        lines.append(
            "A setting holds code whose effect cannot be known, such as an opponent of your own, "
            "so each call trains anew there."
        )
    return lines


def run_benchmark(
    runner: Runner, env_ids: list[str], env_kwargs: dict[str, Any], seeds: int
) -> tuple[dict[str, Any], dict[str, list[dict[str, Any]]]]:
    """Run the suite, save its summary, and return that with each scenario's results."""
    seeds = checks.whole("seeds", seeds, 1)
    jobs = {
        env_id: runner.jobs(env_id, env_kwargs, "", None, [("train", None)], seeds)
        for env_id in env_ids
    }
    # Long jobs go first, so that no worker idles.
    in_order = sorted(chain(*jobs.values()), key=lambda job: job.seed is None)
    by_name = runner.run(in_order, progress=True)
    results = {env_id: [by_name[job.name] for job in jobs[env_id]] for env_id in env_ids}
    summary = runner.header | summarise(results)
    summary["seeds"] = seeds
    for env_id, facts in summary["scenarios"].items():
        problem = config_for(env_id, with_best_start(env_id, env_kwargs)).problem
        facts["scenario"] = scenario_of(problem, registered_arguments(env_id) | env_kwargs)
    write_json(runner.folder / "summary.json", summary)
    return summary, results


def _stored_header(folder: Path) -> dict[str, Any]:
    """Return the header of the benchmark in this folder, or {} if there is none."""
    path = folder / "benchmark.json"
    return read_versioned(path, _FORMAT, FORMAT_VERSION) if path.exists() else {}


def _open_folder(folder: Path, header: dict[str, Any]) -> None:
    """Start a benchmark in the folder, or check that the one there has the same sizes."""
    if not _stored_header(folder):
        claim_folder(folder)
        write_json(folder / "benchmark.json", header)
    stored = _stored_header(folder)
    for key in ("steps", "episodes"):
        if stored.get(key) != header[key]:
            raise ValueError(
                f"{folder} holds a benchmark with {option(key, stored.get(key))}; "
                f"give the same to go on with it, or choose another {option('out')}"
            )


def _path(folder: Path, job: Job) -> Path:
    return folder / job.name / "result.json"


def _save(folder: Path, job: Job, result: dict[str, Any]) -> dict[str, Any]:
    """Save a job's result and its run, and return the result as it would be read back.

    The run comes along with the result, as a worker may have its own disk.
    """
    files = result.pop("files")
    stored = {"format": _JOB_FORMAT, "version": FORMAT_VERSION} | result
    if job.is_known or files:
        own = folder / job.name if job.is_known else unused_path(folder / job.name)
        own.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_atomically(own / name, base64.b64decode(content))
        write_json(own / "result.json", stored)
    return dict(json.loads(json.dumps(stored)))
