"""Where jobs run: here, or in local processes. Each way yields results as they finish."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from typing import Any

from omfl_agents.benchmark.jobs import Job

Work = Callable[[Job], dict[str, Any]]
Results = Iterator[tuple[Job, dict[str, Any]]]


def locally(work: Work, jobs: list[Job], processes: int) -> Results:
    if processes == 1:
        yield from ((job, work(job)) for job in jobs)
        return
    pool = ProcessPoolExecutor(processes, mp_context=get_context("spawn"))
    try:
        pending = {pool.submit(work, job): job for job in jobs}
        yield from ((pending[future], future.result()) for future in as_completed(pending))
    except BrokenProcessPool:
        raise OSError("a worker process died; repeat the command to go on") from None
    finally:
        for process in list(pool._processes.values()):  # or Ctrl-C would wait for their jobs
            process.terminate()
        pool.shutdown(cancel_futures=True)
