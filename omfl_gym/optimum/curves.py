"""OPT_t along a sequence of requests: exact where that is within reach, otherwise bounds."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.optimum.batch_dga import BatchDGA
from omfl_gym.optimum.budget import deadline_after, share_time
from omfl_gym.optimum.feasible_only import fewest_moves
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.methods import has_cheap_optimum, needs_solver
from omfl_gym.optimum.solver import Optimum, Solver
from omfl_gym.problem.actions import CLOSE, decode
from omfl_gym.problem.costs import distance, service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE

T = TypeVar("T")

_LOWER_BOUND_TIMES = (
    48  # times at which a lower bound is sought, where a programme has stopped short
)


class Curve(NamedTuple):
    """Upper and lower bounds on an optimum, at several times."""

    times: Ints  # the values of t, counted from 1
    upper: Floats
    lower: Floats
    ran_out: bool = False  # whether the time limit kept the curve from being exact

    @property
    def exact(self) -> bool:
        return bool((self.upper == self.lower).all())

    @property
    def gap(self) -> float:
        """The widest gap between the bounds, as a share of the upper bound."""
        return float(np.max((self.upper - self.lower) / np.maximum(self.upper, 1e-300)))


def spread_times(length: int, checkpoints: int | None) -> Ints:
    """Return evenly spaced values of t that end at `length`; all if `checkpoints` is None."""
    count = min(checkpoints or length, length)
    return -(-np.arange(1, count + 1) * length // count)


def offline_curve(
    problem: Problem,
    requests: Array,
    times: Ints,
    time_limit: float | None = None,
    advance: Callable[[int], object] = lambda count: None,
) -> Curve:
    """Return OPT_t, or bounds on it, at `times`.

    `time_limit` covers all times together. `advance` is called with the number of times just done.
    """
    started = time.monotonic()
    requests = requests[: times[-1]]
    if problem.threshold is None and not has_cheap_optimum(problem):
        curve = solved_curve(problem, problem.move_cost, requests, times, time_limit, advance)[0]
    elif not needs_solver(problem):
        curve = _followed_curve(problem, requests, times, time_limit)
        advance(len(times))
    else:
        curve = _movement_bounds(problem, requests, times, deadline_after(time_limit), advance)
    # Time is split into shares, so a share can run out while up to half of the total is unused.
    is_late = time_limit is not None and time.monotonic() - started >= time_limit / 2
    return curve._replace(ran_out=is_late and not curve.exact)


def _followed_curve(
    problem: Problem, requests: Array, times: Ints, time_limit: float | None
) -> Curve:
    """Compute OPT_t request by request. If M-OMFL's programme stops short, bound the rest."""
    deadline = deadline_after(time_limit)
    if problem.separable and problem.threshold is not None:
        exact = problem.move_cost * fewest_moves(problem, requests, deadline)
        if len(exact) < len(requests) and has_cheap_optimum(problem):
            exact = max(exact, IncrementalOptimum(problem, 1).curve(requests, time_limit), key=len)
    else:
        exact = IncrementalOptimum(problem, 1).curve(requests, time_limit)
    if len(exact) == len(requests):
        return Curve(times, exact[times - 1], exact[times - 1])
    upper = problem.move_cost * _dga_travel(problem, requests, math.inf)
    lower = np.zeros(len(requests))
    if problem.separable:
        for t in np.unique(np.geomspace(1, len(requests), _LOWER_BOUND_TIMES).astype(int)).tolist():
            demand = np.bincount(requests[:t], minlength=problem.n)
            lower[t - 1] = problem.move_cost * _least_travel(problem, demand, math.inf)
    upper[: len(exact)] = exact
    lower[: len(exact)] = exact
    return _tightened(times, upper[times - 1], np.maximum.accumulate(lower)[times - 1])


def _movement_bounds(
    problem: Problem,
    requests: Array,
    times: Ints,
    deadline: float,
    advance: Callable[[int], object],
) -> Curve:
    """Bound M-OMFL's optimum on a general metric that is too large to enumerate."""
    travel = _dga_travel(problem, requests, deadline)[times - 1]
    at_checkpoint = _at_checkpoints(
        partial(_least_travel, problem), problem.n, requests, times, advance
    )
    # A gap of 0 makes the first result final, since this bound is never exact.
    least = share_time(len(times), at_checkpoint, lambda _: 0, deadline)
    return _tightened(times, problem.move_cost * travel, problem.move_cost * np.array(least))


def solved_curve(
    problem: Problem,
    price: float,
    requests: Array,
    times: Ints,
    time_limit: float | None,
    advance: Callable[[int], object],
) -> tuple[Curve, list[int]]:
    """Return the curve of the best relocation at `price`, and the last time's configuration."""
    optima: list[Optimum] = share_time(
        len(times),
        _at_checkpoints(Solver(problem, price).solve, problem.n, requests, times, advance),
        lambda optimum: optimum.value - optimum.lower_bound,
        deadline_after(time_limit),
    )
    upper, lower = np.array([(optimum.value, optimum.lower_bound) for optimum in optima]).T
    return _tightened(times, upper, lower), list(optima[-1].facilities or ())


def _at_checkpoints(
    solve: Callable[[Ints, float], T],
    n: int,
    requests: Array,
    times: Ints,
    advance: Callable[[int], object],
) -> Callable[[int, float], T]:
    """Return a function that calls `solve` on the demand at `times[i]`, counted incrementally."""
    demand = np.zeros(n, np.int64)
    counted = 0

    def at_checkpoint(i: int, seconds: float) -> T:
        nonlocal counted
        if times[i] < counted:
            demand[:] = 0
            counted = 0
        demand[:] += np.bincount(requests[counted : times[i]], minlength=n)
        counted = times[i]
        result = solve(demand, seconds)
        advance(1)
        return result

    return at_checkpoint


def _tightened(times: Ints, upper: Floats, lower: Floats) -> Curve:
    """Return the curve with a rising lower bound, and with gaps within the tolerance closed."""
    lower = np.maximum.accumulate(lower)  # An optimum never falls as t grows.
    return Curve(times, upper, np.where(lower >= upper * (1 - TOLERANCE), upper, lower))


def _dga_travel(problem: Problem, requests: Array, deadline: float) -> Floats:
    """Bound M-OMFL's distance at each t from above: by DGA's, or the worst past the deadline."""
    costs = problem.costs()
    player = BatchDGA(problem, problem.dga_threshold)
    facilities = problem.start.copy()
    demand = np.zeros(problem.n, np.int64)
    travel = np.full(len(requests), problem.k * costs.distances.max(initial=problem.separable))
    for t, node in enumerate(requests):
        if time.monotonic() > deadline:
            break
        demand[node] += 1
        travel[t] = 0
        for left in range(problem.k, 0, -1):
            action = player.actions(facilities[None], demand[None], np.array([left]))[0]
            if action == CLOSE:
                break
            facility, target = decode(action, problem.n)
            travel[t] += distance(costs, facilities[facility], target)
            facilities[facility] = target
    return np.cumsum(travel)


def _least_travel(problem: Problem, demand: Ints, seconds: float) -> float:
    """Return a lower bound on the distance from the start to any feasible configuration.

    At any price p, service + p * travel >= OPT at that price, and feasibility caps the service.
    """
    shares = (1, 1 / 3, 1 / 10, 1 / 30)
    seconds /= len(shares) + 1
    alpha, beta = problem.dga_threshold
    cap = alpha * Solver(problem, 0).solve(demand, seconds).value + beta
    excess = service_cost(problem.costs(), problem.start, demand) - cap
    if excess <= TOLERANCE * cap:
        return 0.0
    prices = [share * excess / problem.metric.mean_distance for share in shares]
    travel = max((Solver(problem, p).solve(demand, seconds).lower_bound - cap) / p for p in prices)
    return max(math.ceil(travel - 1e-6) if problem.separable else travel, 0)
