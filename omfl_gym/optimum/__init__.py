"""The optimum for the requests that an environment has revealed so far."""

from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.optimum.curves import offline_curve
from omfl_gym.optimum.solver import Optimum, Solver

__all__ = ["Optimum", "offline", "service"]


def service(env: Any, time_limit: float | None = None) -> Optimum:
    """S*_t: the least service cost that any placement of the facilities has.

    Args:
        env: a single environment. The requests that it has revealed so far count.
        time_limit: seconds, after which the result is only bounds. By default there is none.

    Returns:
        The value, and a placement that achieves it.
    """
    problem, requests = _revealed(env, time_limit)
    return Solver(problem, 0).solve(np.bincount(requests, minlength=problem.n), time_limit)


def offline(env: Any, time_limit: float | None = None) -> Optimum:
    """OPT_t: the least cost of a player who knew all requests from the start.

    Args:
        env: a single environment. The requests that it has revealed so far count.
        time_limit: seconds, after which the result is only bounds. By default there is none.

    Returns:
        The value, and outside M-OMFL where the facilities end.
    """
    problem, requests = _revealed(env, time_limit)
    if problem.threshold is None:
        demand = np.bincount(requests, minlength=problem.n)
        return Solver(problem, problem.move_cost).solve(demand, time_limit)
    curve = offline_curve(problem, requests, np.array([len(requests)]), time_limit)
    return Optimum(float(curve.upper[0]), float(curve.lower[0]), curve.exact, None)


def _revealed(env: Any, time_limit: float | None) -> tuple[Any, Any]:
    if time_limit is not None:
        checks.number("time_limit", time_limit)
    env = getattr(env, "unwrapped", env)
    if not hasattr(type(env), "history"):
        raise ValueError(f"env must be a single environment from gym.make, not {env!r}")
    if not env.history:
        raise ValueError("env has revealed no request yet")
    return env.problem, np.array(env.history)
