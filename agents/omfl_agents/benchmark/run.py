"""Runs the suite into a folder, which keeps each finished job so that none is done twice."""

import base64
from pathlib import Path
from typing import Any

from omfl_agents.benchmark.jobs import Job, run_job
from omfl_agents.benchmark.summary import summarise
from omfl_agents.benchmark.workers import locally, on_ray
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.outputs import claim_folder, read_versioned, write_atomically, write_json
from omfl_agents.progress import bar
from omfl_agents.training.settings import Settings
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.scenarios import SCENARIOS, registered_arguments

FORMAT_VERSION = 1
_FORMAT = "omfl-benchmark"
_JOB_FORMAT = "omfl-benchmark-job"


def run_benchmark(
    folder: Path,
    env_ids: list[str] | None,
    seeds: int,
    steps: int | None,
    episodes: int,
    processes: int,
    ray: str | None,
) -> tuple[dict[str, Any], dict[str, list[dict[str, Any]]]]:
    """Run the unfinished jobs, save the summary, and return it with each scenario's results."""
    env_ids = list(dict.fromkeys(env_ids or SCENARIOS))
    for env_id in env_ids:  # a mistake should show before any work
        TrainTestSplit(config_for(env_id, None)).test(episodes, 0)
    if steps is None:
        steps = _stored_header(folder).get("steps", Settings().default_steps)
    sizes = {
        "steps": checks.whole("steps", steps, 1),
        "episodes": checks.whole("episodes", episodes, 1),
    }
    runs = [None, *range(checks.whole("seeds", seeds, 1))]
    processes = checks.whole("jobs", processes, 1)
    if ray is not None and processes > 1:
        raise ValueError("give either --jobs or --ray")
    header = {"format": _FORMAT, "version": FORMAT_VERSION} | sizes
    _open_folder(folder, header)

    jobs = [
        Job(env_id, registered_arguments(env_id), seed, steps, episodes)
        for env_id in env_ids
        for seed in runs
    ]
    due = [job for job in jobs if not _path(folder, job).exists()]
    due.sort(key=lambda job: job.seed is None)  # long jobs go first, so that no worker idles
    with bar("Benchmark", len(due), show=True) as advance:
        workers = on_ray(run_job, due, ray) if ray and due else locally(run_job, due, processes)
        for job, result in workers:
            _save(folder, job, result)
            advance(1, f"finished {job.name}")
    results: dict[str, list[dict[str, Any]]] = {env_id: [] for env_id in env_ids}
    for job in jobs:
        results[job.env_id].append(read_versioned(_path(folder, job), _JOB_FORMAT, FORMAT_VERSION))
    summary = header | {"seeds": seeds} | summarise(results)
    write_json(folder / "summary.json", summary)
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
                f"{folder} holds a benchmark with --{key} {stored.get(key)}; "
                "give the same to go on with it, or choose another --out"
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
