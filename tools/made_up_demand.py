"""Random scenarios for the shipped policies to train on.

Map seeds run from 1,000 up, and no real map or log is used, so all of those stay unseen.
"""

import math
from typing import Any

import numpy as np

from omfl_agents.experiment.episodes import EpisodePool
from omfl_gym.arrays import Array, Floats
from omfl_gym.envs.arguments import SERVICES
from omfl_gym.problem.maps import make_map
from omfl_gym.requests import Growth, HotSpots, Migration, Uniform, Zipf

_POOL = 24  # episodes of a scenario whose demand is drawn here
_SEGMENT = 16  # requests over which drifting odds stay as they are

# OMFL's ranges of an episode's length, with their odds. A short episode's decisions are all early,
# so a few such scenarios weigh as much on the first rounds as all the others do.
_LENGTHS = {(16, 48): 0.06, (48, 160): 0.08, (160, 512): 0.7, (512, 4096): 0.16}


class Sampler:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def log_uniform(self, low: float, high: float) -> float:
        """Draw log-uniformly between `low` and `high`."""
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def one_of(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]


def random_arguments(problem: str, rng: np.random.Generator) -> dict[str, Any]:
    sampler = Sampler(rng)
    log_uniform, one_of = sampler.log_uniform, sampler.one_of
    constrained = problem == "M-OMFL"  # which needs S*, so its maps are kept enumerable
    lengths = _LENGTHS if problem == "OMFL" else {(160, 512): 1.0}
    shortest, longest = rng.choice(list(lengths), p=list(lengths.values()))
    horizon = round(log_uniform(shortest, longest))
    is_usual = shortest <= 256 <= longest
    n = round(log_uniform(8, 20 if constrained else 40 if problem == "G-OMFL" else 60))
    k = round(log_uniform(1.2, min(4 if constrained else 16 if problem == "G-OMFL" else 12, n / 2)))
    change = max(horizon, 160) * log_uniform(0.7, 1.3)
    arguments: dict[str, Any] = {
        "n": n,
        "k": k,
        "horizon": horizon,
        "move_cost": log_uniform(0.5, 40 if is_usual else min(horizon / 10, 16)),
        "requests": one_of(
            one_of(Uniform(), Zipf(log_uniform(0.5, 1.5)), Zipf(log_uniform(0.5, 1.5))),
            HotSpots(one_of(1, 2, 2, 3), log_uniform(32, 256), noise=log_uniform(0.05, 0.4)),
            Migration(0.7 * change, 1.3 * change, log_uniform(0.06, 0.25)),
            Growth(None, 0.7 * change, 1.3 * change),
        ),
    }
    metric = "uniform"
    if problem == "G-OMFL":
        arguments["service"] = one_of(*SERVICES, "congestion", "congestion", "congestion")
        arguments["weights"] = one_of(None, None, rng.uniform(0.5, 2, n))
    else:
        metric = one_of("plane", "plane", "plane", "clusters", "line", "grid", "tree", "uniform")
        metric = one_of(metric, metric, "uniform") if constrained else metric
        arguments |= {"metric": metric, "map_seed": int(rng.integers(1000, 10**9))}
    if constrained:
        arguments |= {"alpha": one_of(1, 1, 1, log_uniform(1.02, 1.3)), "beta": log_uniform(1, 10)}
    if rng.random() < (0.3 if is_usual else 0.8):
        distances = make_map(metric, n, arguments.get("map_seed", 0)).distances
        arguments |= _like_a_log(distances, k, horizon, sampler)
    return arguments


def _like_a_log(distances: Floats, k: int, horizon: int, sampler: Sampler) -> dict[str, Any]:
    """Draw places of lasting popularity, which drifts by region, with bursts in one place.

    As with a log, the facilities start where requests are likely.
    """
    rng = sampler.rng
    n = len(distances)
    popularity = rng.normal(0, sampler.log_uniform(0.3, 1.5), n)
    nearness = np.exp(-distances / sampler.log_uniform(0.1, 0.6))
    nearness /= np.linalg.norm(nearness, axis=1, keepdims=True)
    drift = sampler.log_uniform(0.05, 2)
    repeats = sampler.one_of(0, 0, sampler.log_uniform(0.1, 0.6))

    def episode() -> Array:
        segments = -(-horizon // _SEGMENT)
        steps = rng.normal(0, drift / segments**0.5, (segments, n))
        odds = np.exp(popularity + steps.cumsum(axis=0) @ nearness.T).cumsum(axis=1)
        odds = np.repeat(odds / odds[:, -1:], _SEGMENT, axis=0)[:horizon]
        drawn = (odds < rng.random((horizon, 1))).sum(axis=1).clip(max=n - 1)
        is_fresh = rng.random(horizon) >= repeats  # the others repeat the request before
        return np.asarray(drawn[np.maximum.accumulate(np.arange(horizon) * is_fresh)])

    shares = np.exp(popularity) / np.exp(popularity).sum()
    start = rng.choice(n, k, replace=False, p=shares)
    return {"requests": EpisodePool([episode() for _ in range(_POOL)]), "start": start}
