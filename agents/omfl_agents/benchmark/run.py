"""Runs jobs into a folder, which keeps each finished one so that none is done twice."""

import base64
from pathlib import Path
from typing import Any

from omfl_agents.benchmark.jobs import Job, run_job, variant_of
from omfl_agents.benchmark.summary import summarise
from omfl_agents.benchmark.workers import locally, on_ray
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.outputs import claim_folder, read_versioned, write_atomically, write_json
from omfl_agents.progress import bar
from omfl_agents.reports.export import scenario_of
from omfl_agents.training.settings import Settings
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.scenarios import registered_arguments
from omfl_gym.wording import option

FORMAT_VERSION = 1
_FORMAT = "omfl-benchmark"
_JOB_FORMAT = "omfl-benchmark-job"


class Runner:
    """A benchmark's folder, with the sizes of its jobs and the workers that run them."""

    def __init__(
        self, folder: Path, steps: int | None, episodes: int, processes: int, ray: str | None
    ) -> None:
        if steps is None:
            steps = _stored_header(folder).get("steps", Settings().default_steps)
        self.folder = folder
        self.steps = checks.whole("steps", steps, 1)
        self.episodes = checks.whole("episodes", episodes, 1)
        self.processes = checks.whole("jobs", processes, 1)
        self.ray = ray
        if ray is not None and processes > 1:
            raise ValueError(f"give either {option('jobs')} or {option('ray')}")

    @property
    def header(self) -> dict[str, Any]:
        sizes = {"steps": self.steps, "episodes": self.episodes}
        return {"format": _FORMAT, "version": FORMAT_VERSION} | sizes

    def job(
        self, env_id: str, env_kwargs: dict[str, Any], seed: int | None, agents: Any = None
    ) -> Job:
        """Return the job that trains with `seed`, or else plays `agents` or the suite's."""
        arguments = registered_arguments(env_id) | env_kwargs
        # A mistake should show before any work.
        TrainTestSplit(config_for(env_id, with_best_start(env_id, env_kwargs))).test(
            self.episodes, 0
        )
        variant = variant_of(arguments, agents) if env_kwargs or agents else ""
        return Job(env_id, arguments, seed, self.steps, self.episodes, agents, variant)

    def run(self, jobs: list[Job], progress: bool) -> dict[str, dict[str, Any]]:
        """Run the unfinished jobs, in their order, and return every job's result by its name."""
        folder = self.folder
        _open_folder(folder, self.header)
        due = list({job.name: job for job in jobs if not _path(folder, job).exists()}.values())
        with bar("Running the jobs", len(due), progress) as advance:
            if self.ray and due:
                finished = on_ray(run_job, due, self.ray)
            else:
                finished = locally(run_job, due, self.processes)
            for job, result in finished:
                _save(folder, job, result)
                advance(1, f"finished {job.name}")
        return {
            job.name: read_versioned(_path(folder, job), _JOB_FORMAT, FORMAT_VERSION)
            for job in jobs
        }


def run_benchmark(
    runner: Runner, env_ids: list[str], env_kwargs: dict[str, Any], seeds: int
) -> tuple[dict[str, Any], dict[str, list[dict[str, Any]]]]:
    """Run the suite, save its summary, and return that with each scenario's results."""
    runs = [None, *range(checks.whole("seeds", seeds, 1))]
    jobs = [runner.job(env_id, env_kwargs, seed) for env_id in env_ids for seed in runs]
    # Long jobs go first, so that no worker idles.
    by_name = runner.run(sorted(jobs, key=lambda job: job.seed is None), progress=True)
    results: dict[str, list[dict[str, Any]]] = {env_id: [] for env_id in env_ids}
    for job in jobs:
        results[job.env_id].append(by_name[job.name])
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


def _save(folder: Path, job: Job, result: dict[str, Any]) -> None:
    """Save a job's result and its run. The run comes along, as a worker may have its own disk."""
    path = _path(folder, job)
    path.parent.mkdir(parents=True, exist_ok=True)
    for name, content in result.pop("files").items():
        write_atomically(path.with_name(name), base64.b64decode(content))
    write_json(path, {"format": _JOB_FORMAT, "version": FORMAT_VERSION} | result)
