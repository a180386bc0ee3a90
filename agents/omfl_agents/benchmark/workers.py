"""Runners of jobs: in this process, in local ones, or on Ray. Each yields results as they come."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stdout
from importlib.metadata import version
from multiprocessing import get_context, parent_process
from threading import Thread
from typing import Any

import cloudpickle

from omfl_agents.benchmark.jobs import Job
from omfl_gym.wording import worded

_RETRIES = 3

Work = Callable[[Job], dict[str, Any]]
Results = Iterator[tuple[Job, dict[str, Any]]]


def locally(work: Work, jobs: list[Job], processes: int) -> Results:
    if processes == 1:
        yield from ((job, work(job)) for job in jobs)
        return
    pool = ProcessPoolExecutor(processes, get_context("spawn"), _end_with_parent)
    try:
        pending = {
            pool.submit(_unpickled_call, cloudpickle.dumps((work, job))): job for job in jobs
        }
        yield from ((pending[future], future.result()) for future in as_completed(pending))
    except BrokenProcessPool:
        remedy = worded(
            'a script must make this call under `if __name__ == "__main__":`, and if it does, '
            "repeat the call to go on",
            "repeat the command to go on",
        )
        raise OSError(f"a worker process died; {remedy}") from None
    finally:
        for process in list(pool._processes.values()):  # or Ctrl-C would wait for their jobs
            process.terminate()
        pool.shutdown(cancel_futures=True)


def _unpickled_call(pickled: bytes) -> Any:
    """Run a job that cloudpickle has packed, since plain pickle fails on a notebook's classes."""
    work, job = cloudpickle.loads(pickled)
    return work(job)


def _end_with_parent() -> None:
    """Make this worker exit with its parent, which a signal may end before it can clean up."""

    def watch() -> None:
        parent = parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    Thread(target=watch, daemon=True).start()


def on_ray(work: Work, jobs: list[Job], address: str) -> Results:
    """Run the jobs on Ray, retrying any whose worker dies. All nodes need this omfl-gym version."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        import ray
    except ImportError:
        raise ValueError("--ray needs an extra: pip install 'omfl-gym[ray]'") from None
    expected = version("omfl-gym")

    def checked_work(job: Job) -> dict[str, Any]:
        if (found := version("omfl-gym")) != expected:
            raise ValueError(f"a node has omfl-gym {found}, not {expected}")
        return work(job)

    # Ray announces a dead worker on standard output, which belongs to the results.
    with redirect_stdout(sys.stderr), ray.init(address, log_to_driver=False, logging_level="ERROR"):
        task = ray.remote(num_cpus=1, max_retries=_RETRIES)(checked_work)
        pending = {task.remote(job): job for job in jobs}
        while pending:
            (finished,), _ = ray.wait(list(pending))
            job = pending.pop(finished)
            try:
                yield job, ray.get(finished)
            except ray.exceptions.RayError as error:
                raise OSError(
                    f"{job.title} failed on Ray: {getattr(error, 'cause', error)}"
                ) from None
