"""One time limit for many solves."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def deadline_after(seconds: float | None) -> float:
    return math.inf if seconds is None else time.monotonic() + seconds


def share_time(
    count: int, solve: Callable[[int, float], T], gap: Callable[[T], float], deadline: float
) -> list[T]:
    """Return each job's result of `solve(job, seconds)` with the least `gap`. A gap of 0 is final.

    Each job gets an equal share of the time left. Most jobs need far less, so a job that ran out of
    time is tried again whenever its share would at least double.
    """
    results: dict[int, T] = {}
    pending = dict.fromkeys(range(count), 0.0)  # with the share that was too short
    while pending:
        ran_out = {}
        for done, (job, too_short) in enumerate(pending.items()):
            started = time.monotonic()
            seconds = max(deadline - started, 0) / (len(pending) - done)
            if job in results and seconds <= 2 * too_short:
                continue
            result = solve(job, seconds)
            results[job] = min(result, results.get(job, result), key=gap)
            if gap(result) > 0 and time.monotonic() - started >= seconds / 2:
                ran_out[job] = seconds
        pending = ran_out
    return list(results.values())


def check_deadline(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise TimeoutError("the time limit has passed")
