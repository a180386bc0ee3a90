"""Turns the arguments of `gym.make` into a checked config. No kernel sees unchecked input."""

import os
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from omfl_gym import checks, specs
from omfl_gym.engine.config import EnvConfig, ExternalRequests, Source
from omfl_gym.legacy import source_with_fields
from omfl_gym.opponents import Chase, ForcedMoves, Opponent, Phases
from omfl_gym.problem.actions import action_count
from omfl_gym.problem.costs import CAPACITY, CLASSIC, CONGESTION, NEAREST, SHARE, TABULATED
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapPool, checked_map_seeds
from omfl_gym.problem.maps import make_map
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.problem.sigma import SigmaTable
from omfl_gym.problem.threshold import Threshold
from omfl_gym.requests.generators import GENERATORS, Generator, Windows
from omfl_gym.requests.logged import rows_of
from omfl_gym.rewards import checked_reward
from omfl_gym.scenarios import registered_arguments

DEFAULT_HORIZON = 256
REQUESTS = GENERATORS | {"chase": Chase(), "phases": Phases(), "forced-moves": ForcedMoves()}
SERVICES = {"classic": CLASSIC, "capacity": CAPACITY, "share": SHARE, "congestion": CONGESTION}

_COMMON: dict[str, Any] = {
    "n": None,
    "k": 4,
    "start": None,
    "requests": "hotspots",
    "horizon": None,
    "move_cost": 1.0,
    "reward": "cost",
}
_DEFAULTS = {
    "OMFL": _COMMON | {"metric": "plane", "map_seed": 0},
    "G-OMFL": _COMMON | {"k": 8, "service": "congestion", "capacity": None, "weights": None},
    "M-OMFL": _COMMON
    | {"metric": "uniform", "map_seed": 0, "alpha": 1.0, "beta": 4.0, "repair_penalty": None},
}
_DEFAULT_NODES = {"OMFL": 20, "G-OMFL": 16, "M-OMFL": 16}
_DEFAULT_CAPACITY = 16
_CELLS_CHECKED_AT_ONCE = 1_000_000
ARGUMENT_NAMES = frozenset().union(*_DEFAULTS.values())


def config_for(env_id: str, env_kwargs: dict[str, Any] | None) -> EnvConfig:
    """Return the config of a registered id, with `env_kwargs` in place of its defaults."""
    arguments = registered_arguments(env_id) | (env_kwargs or {})
    view = arguments.pop("view", None)
    return replace(make_config(arguments.pop("problem"), arguments), view=view)


def make_config(name: str, given: dict[str, Any]) -> EnvConfig:
    """Check the `given` arguments of the problem `name`, and return their config."""
    defaults = _DEFAULTS[checks.choice("problem", name, _DEFAULTS)]
    checks.keywords(name, given, defaults)
    arguments = defaults | {key: specs.from_json(key, value) for key, value in given.items()}
    map_pool = _map_pool(name, arguments)
    problem = _problem(name, arguments) if map_pool is None else map_pool.problem(map_pool.seeds[0])
    requests, horizon = _requests(problem, arguments["requests"], arguments["horizon"])
    reward = checked_reward(arguments["reward"], problem)
    if problem.sigma is not None:  # Find a broken sigma now, as far as the check is quick.
        problem.costs(min(_most_on_one_node(requests, horizon), _quick_to_check(problem)))
    return EnvConfig(problem, requests, horizon, reward, map_pool, rows_of(arguments["requests"]))


def _map_pool(name: str, arguments: dict[str, Any]) -> MapPool | None:
    """Return the map pool, or None if `map_seed` names a single map."""
    seeds = arguments.get("map_seed", 0)
    if not isinstance(seeds, range | list | tuple) and np.ndim(seeds) != 1:
        return None
    seeds = checked_map_seeds(seeds, arguments["metric"])
    # A pool is pickled with the observation space, which should not hold a user's requests.
    return MapPool(partial(_problem_on_map, name, arguments | {"requests": None}), seeds)


def _problem_on_map(name: str, arguments: dict[str, Any], seed: int) -> Problem:
    return _problem(name, arguments | {"map_seed": seed})


def _problem(name: str, arguments: dict[str, Any]) -> Problem:
    k = checks.whole("k", arguments["k"], 1)
    metric = _metric(name, arguments, k)
    start = np.arange(k) % metric.n
    if isinstance(arguments["start"], str):
        raise ValueError(
            f"start must be a list of node numbers, not {arguments['start']!r}; only compare, "
            "train and make_vec_env take start='best', which needs their training data"
        )
    if arguments["start"] is not None:
        start = checks.nodes("start", arguments["start"], metric.n)
        if len(start) != k:
            raise ValueError(f"start has {len(start)} nodes, but k is {k}")
    move_cost = checks.number("move_cost", arguments["move_cost"])
    family = CLASSIC if metric.is_uniform else NEAREST
    details: dict[str, Any] = {"family": family, "weights": np.ones(metric.n)}
    if name == "G-OMFL":
        details |= _service(arguments, metric.n, k)
    if name == "M-OMFL":
        alpha = checks.number("alpha", arguments["alpha"], 1)
        details["threshold"] = Threshold(alpha, checks.number("beta", arguments["beta"]))
        penalty = arguments["repair_penalty"]
        details["repair_penalty"] = checks.number(
            "repair_penalty", move_cost * metric.mean_distance if penalty is None else penalty
        )
    return Problem(name, metric, start, move_cost, **details)


def _metric(name: str, arguments: dict[str, Any], k: int) -> Metric:
    metric = arguments.get("metric", "uniform")
    n = arguments["n"]
    seed = checks.whole("map_seed", arguments.get("map_seed", 0), 0)
    if n is not None:
        n = checks.whole("n", n, 1)
    if isinstance(metric, str):
        _check_actions(n := n or _DEFAULT_NODES[name], k)
        return make_map(metric, n, seed)
    if isinstance(metric, os.PathLike):
        raise ValueError("metric must be a name, a matrix or a Metric, not a path; use read_metric")
    if isinstance(metric, Network):
        metric.refuse_as_a_map()
    checked = metric if isinstance(metric, Metric) else Metric(metric)
    if n not in (None, checked.n):
        raise ValueError(
            f"n is {n}, but the metric has {checked.n} nodes; leave n out, or pass n=None"
        )
    _check_actions(checked.n, k)
    return checked


def _check_actions(n: int, k: int) -> None:
    if (count := action_count(k, n)) > checks.MAX_ACTIONS:
        raise ValueError(
            f"k={k:,} and n={n:,} make {count:,} actions; the limit is {checks.MAX_ACTIONS:,}"
        )


def _service(arguments: dict[str, Any], n: int, k: int) -> dict[str, Any]:
    """Return the fields of `Problem` that describe G-OMFL's service cost."""
    service, capacity = arguments["service"], arguments["capacity"]
    details: dict[str, Any]
    if callable(service):
        details = {"family": TABULATED, "sigma": SigmaTable(service, n, k)}
    else:
        details = {"family": SERVICES[checks.choice("service", service, SERVICES)]}
    if details["family"] == CAPACITY:
        capacity = _DEFAULT_CAPACITY if capacity is None else capacity
        details["capacity"] = checks.number("capacity", capacity)
    elif capacity is not None:
        raise ValueError("capacity only has a meaning with service='capacity'")
    if arguments["weights"] is not None:
        details["weights"] = checks.node_weights("weights", arguments["weights"], n)
    return details


def _requests(problem: Problem, requests: Any, horizon: Any) -> tuple[Source, int]:
    """Return the checked source of requests, and the horizon that goes with it."""
    if horizon is not None:
        horizon = checks.whole("horizon", horizon, 1, checks.MAX_REQUESTS)
    if isinstance(requests, str):
        requests = REQUESTS[checks.choice("requests", requests, REQUESTS)]
    if isinstance(requests, dict):
        requests = source_with_fields(requests, [*map(type, REQUESTS.values()), Windows])
    if isinstance(requests, type):
        raise ValueError(f"requests is the class {requests.__name__}; call it to make one")
    if isinstance(requests, Opponent):
        requests = deepcopy(requests)
        requests.check(problem)
        return requests, horizon or (DEFAULT_HORIZON if requests.endless else checks.MAX_REQUESTS)
    if isinstance(requests, ExternalRequests):
        return requests, horizon or DEFAULT_HORIZON
    if hasattr(requests, "request"):
        raise ValueError("requests: an opponent must inherit from omfl_gym.opponents.Opponent")
    if callable(requests):
        return requests, horizon or checks.MAX_REQUESTS
    if not isinstance(requests, Generator):
        sequence = checks.nodes("requests", requests, problem.n)[:horizon]
        requests = Windows(sequence, len(sequence))
    if isinstance(requests, Windows):
        length = checks.whole("length", requests.length, 1)
        return requests, min(horizon or length, length)
    return requests, horizon or DEFAULT_HORIZON


def _most_on_one_node(requests: Any, horizon: int) -> int:
    """Bound the requests on one node in an episode. Return 1 if the length is unknown."""
    if isinstance(requests, Windows):
        return min(int(np.unique(requests.requests, return_counts=True)[1].max()), horizon)
    return 1 if horizon == checks.MAX_REQUESTS else horizon


def _quick_to_check(problem: Problem) -> int:
    """Return up to how many requests on a node a user's sigma is quick to tabulate."""
    return max(_CELLS_CHECKED_AT_ONCE // (problem.n * (problem.k + 1)), 1)
