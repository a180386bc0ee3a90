"""The optimum for the requests that an environment has revealed, and the value of its game."""

from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.optimum.curves import offline_curve
from omfl_gym.optimum.small_games import Minimax, solve_game
from omfl_gym.optimum.solver import Optimum, Solver

__all__ = ["Minimax", "Optimum", "best_online", "minimax", "offline", "service"]


def service(env: Any, time_limit: float | None = None) -> Optimum:
    """Return S*_t, the least service cost that any placement of the facilities has.

    Args:
        env: a single environment. The requests that it has revealed so far count.
        time_limit: seconds, after which the result is only bounds. By default there is none.

    Returns:
        The value, and a placement that achieves it.
    """
    problem, requests = _revealed(env, time_limit)
    return Solver(problem, 0).solve(np.bincount(requests, minlength=problem.n), time_limit)


def offline(env: Any, time_limit: float | None = None) -> Optimum:
    """Return OPT_t, the least cost of a player who knew all requests from the start.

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


def minimax(env: Any) -> Minimax:
    """Find the least regret that a deterministic online player can have on its worst sequence.

    The adversary may request any node, and the player knows the episode's length. This function is
    for small games of OMFL and G-OMFL: at most 256 configurations, and 20 million pairs of a demand
    and a configuration. A larger game is refused at once.

    Args:
        env: an environment with one map. Its prices, start and horizon count, and not its requests.

    Returns:
        The game's value.
    """
    config = _config_of_one_map(env, "minimax")
    return solve_game(config.problem, config.known_length("minimax"))


def best_online(env: Any) -> Minimax:
    """Find the least expected regret that any online player can have.

    The player knows the episode's length, and the generator with its settings, but not the
    episode's ranking of the nodes. This function is for the sizes that `minimax` takes.

    Args:
        env: an environment of OMFL or G-OMFL with one map, and `Uniform` or `Zipf` demand.

    Returns:
        The solved game, with its `value`.
    """
    config = _config_of_one_map(env, "best_online")
    return solve_game(config.problem, config.horizon, config.zipf_exponent())


def _config_of_one_map(env: Any, name: str) -> Any:
    config = getattr(getattr(env, "unwrapped", env), "_config", None)
    if config is None:
        raise ValueError(f"env must be one of omfl_gym's environments, not {env!r}")
    if config.map_pool is not None:
        raise ValueError(f"{name} is the value of one map; give one map_seed")
    return config


def _revealed(env: Any, time_limit: float | None) -> tuple[Any, Any]:
    """Check the arguments, and return the environment's problem and its requests so far."""
    if time_limit is not None:
        checks.number("time_limit", time_limit)
    env = getattr(env, "unwrapped", env)
    if not hasattr(type(env), "history"):
        raise ValueError(f"env must be a single environment from gym.make, not {env!r}")
    if not env.history:
        raise ValueError("env has revealed no request yet")
    return env.problem, np.array(env.history)
