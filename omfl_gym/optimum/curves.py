"""OPT_t along a sequence of requests: exact where that is within reach, otherwise bounds."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.optimum.greedy import GreedyPlayer
from omfl_gym.optimum.solver import Solver, deadline_after
from omfl_gym.optimum.tracker import Tracker, is_trackable
from omfl_gym.problem.costs import distance, service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE


class Curve(NamedTuple):
    times: Ints  # the values of t, counted from 1
    upper: Floats
    lower: Floats

    @property
    def exact(self) -> bool:
        return bool((self.upper == self.lower).all())


def spread_times(length: int, checkpoints: int | None) -> Ints:
    """Evenly spaced values of t that end at `length`; None gives all."""
    count = min(checkpoints or length, length)
    return -(-np.arange(1, count + 1) * length // count)


def offline_curve(
    problem: Problem,
    requests: Array,
    times: Ints,
    time_limit: float | None = None,
    advance: Callable[[int], object] = lambda count: None,
) -> Curve:
    """OPT_t at `times`. `time_limit` is for all together; `advance` hears of each one done."""
    if is_trackable(problem):
        curve = _tracked_curve(problem, requests[: times[-1]], times, time_limit)
        advance(len(times))
        return curve
    if problem.threshold is None:
        return solved_curve(problem, problem.move_cost, requests, times, time_limit, advance)[0]
    deadline = deadline_after(time_limit)
    travel = _dga_travel(problem, requests[: times[-1]], deadline)[times - 1]
    least = [
        _least_travel(problem, demand, seconds)
        for demand, seconds in _checkpoints(problem, requests, times, deadline, advance)
    ]
    return _tightened(times, problem.move_cost * travel, problem.move_cost * np.array(least))


def _tracked_curve(
    problem: Problem, requests: Array, times: Ints, time_limit: float | None
) -> Curve:
    exact = Tracker(problem, 1).curve(requests, time_limit)
    if len(exact) == len(requests):
        return Curve(times, exact[times - 1], exact[times - 1])
    upper = problem.move_cost * _dga_travel(problem, requests, math.inf)
    lower = np.zeros(len(requests))
    upper[: len(exact)], lower[: len(exact)] = exact, exact
    return _tightened(times, upper[times - 1], np.maximum.accumulate(lower)[times - 1])


def solved_curve(
    problem: Problem,
    price: float,
    requests: Array,
    times: Ints,
    time_limit: float | None,
    advance: Callable[[int], object],
) -> tuple[Curve, list[int]]:
    """The best relocation at that price for each of `times`, and the last one's configuration."""
    solver, deadline = Solver(problem, price), deadline_after(time_limit)
    optima = [
        solver.solve(demand, seconds)
        for demand, seconds in _checkpoints(problem, requests, times, deadline, advance)
    ]
    upper, lower = np.array([(optimum.value, optimum.lower_bound) for optimum in optima]).T
    return _tightened(times, upper, lower), solver.facilities.tolist()


def _checkpoints(
    problem: Problem,
    requests: Array,
    times: Ints,
    deadline: float,
    advance: Callable[[int], object],
) -> Iterator[tuple[Ints, float]]:
    """The demand at each of `times`, with its share of the seconds that are left."""
    demand = np.zeros(problem.n, np.int64)
    for i, arrivals in enumerate(np.split(requests, times)[:-1]):
        demand += np.bincount(arrivals, minlength=problem.n)
        yield demand, max(deadline - time.monotonic(), 0) / (len(times) - i)
        advance(1)


def _tightened(times: Ints, upper: Floats, lower: Floats) -> Curve:
    lower = np.maximum.accumulate(lower)  # an optimum never falls
    return Curve(times, upper, np.where(lower >= upper * (1 - TOLERANCE), upper, lower))


def _dga_travel(problem: Problem, requests: Array, deadline: float) -> Floats:
    """An upper bound on M-OMFL's distance at each t: DGA's, and past the deadline the worst."""
    costs, player = problem.costs(), GreedyPlayer(problem, problem.dga_threshold)
    facilities, demand = problem.start.copy(), np.zeros(problem.n, np.int64)
    travel = np.full(len(requests), problem.k * costs.distances.max(initial=problem.separable))
    for t, node in enumerate(requests):
        if time.monotonic() > deadline:
            break
        demand[node] += 1
        travel[t] = 0
        for left in range(problem.k, 0, -1):
            action = player.actions(facilities[None], demand[None], np.array([left]))[0]
            if action == 0:
                break
            facility, target = divmod(action - 1, problem.n)
            travel[t] += distance(costs, facilities[facility], target)
            facilities[facility] = target
    return np.cumsum(travel)


def _least_travel(problem: Problem, demand: Ints, seconds: float) -> float:
    """A lower bound on the distance from the start to any feasible configuration.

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
