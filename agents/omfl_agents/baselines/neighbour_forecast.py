"""Forecasts demand by what followed in the practice episodes that began most like this one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_gym.arrays import Array, Ints
from omfl_gym.compiled import inline, kernel
from omfl_gym.engine.config import EnvConfig
from omfl_gym.problem.description import Problem
from omfl_gym.requests.generators import Generator, Windows

_MOST_EPISODES = 1024
_FEWEST_EPISODES = 4
_MOST_AGAINST_OPPONENTS = 32
_MOST_VALUES = 4_000_000  # in each table, and requests in all
_LONGEST = 65_536  # requests of an episode that count
_TIMES = 24  # at most, at which the episodes are noted


class NeighbourForecast(NamedTuple):
    times: Ints  # (times,) the values of t at which they were noted
    pasts: Array  # (times, n, episodes): the square root of each node's share of the demand
    futures: Array  # (times, episodes, n): each node's share of the requests that came next
    ahead: int  # how many requests that is
    overlap: bool  # whether the episodes are windows of one list


def lookahead_of(split: TrainTestSplit) -> int:
    """How many requests a forecast covers."""
    return max(min(split.train_length, _LONGEST) // 2, 4)


def fit_forecast(split: TrainTestSplit, problem: Problem) -> NeighbourForecast:
    """Notes the experiment's practice episodes, on the map of `problem`."""
    length = min(split.train_length, _LONGEST)
    ahead = lookahead_of(split)
    n = problem.n
    count = min(_MOST_VALUES // max(_TIMES * n, length), _MOST_EPISODES)
    count = max(count, _FEWEST_EPISODES)
    if split.sequence is None:
        config = replace(split.config, problem=problem, map_pool=None)
        sequences = _drawn(config, 1 if split.never_varies else count, length + ahead)
    else:
        part = split.train_part
        spans = part.spread(min(length + ahead, len(part)), count)
        sequences = [split.sequence[first:end] for first, end in spans]
    # Denser early on, where one request changes more.
    times = np.unique(np.ceil(length * np.linspace(0, 1, _TIMES + 1)[1:] ** 1.5).astype(np.int64))
    found = NeighbourForecast(
        times,
        np.zeros((len(times), n, len(sequences)), np.float32),
        np.zeros((len(times), len(sequences), n), np.float32),
        ahead,
        split.train_episodes_overlap,
    )
    for episode, requests in enumerate(sequences):
        _note(found, episode, np.ascontiguousarray(requests, np.int32))
    return found


def _drawn(config: EnvConfig, count: int, length: int) -> Sequence[Array]:
    if config.reacts:
        count = min(count, _MOST_AGAINST_OPPONENTS)
    elif isinstance(config.requests, Generator) and not isinstance(config.requests, Windows):
        config = replace(config, horizon=length)  # it goes on past the end, which so does not show
    episodes = Episodes(config, range(seeds.FORECAST, seeds.FORECAST + count))
    if config.reacts:
        return [episode.requests for episode in play(RentOrBuy(config.problem, 2), episodes)]
    return episodes.sequences


@kernel
def _note(neighbours: NeighbourForecast, episode: int, requests: Array) -> None:
    """An episode that is too short for one of the times stands in with its last requests."""
    demand = np.zeros(neighbours.pasts.shape[1])
    counted = 0
    ahead = neighbours.ahead
    for place, t in enumerate(neighbours.times):
        while counted < min(t, len(requests)):
            demand[requests[counted]] += 1
            counted += 1
        for node in range(len(demand)):
            neighbours.pasts[place, node, episode] = np.sqrt(demand[node] / counted)
        coming = requests[max(min(t, len(requests) - ahead), 0) :][:ahead]
        for node in coming:
            neighbours.futures[place, episode, node] += 1 / len(coming)


@inline
def forecast(
    neighbours: NeighbourForecast,
    breadth: float,
    demand: Ints,
    t: int,
    likeness: Array,
    shares: Array,
) -> None:
    """Fills `shares` with each node's share of the coming requests. `likeness` is scratch space.

    The most alike episode has the most weight. The weight falls to 0 for one that is `breadth`
    times as far behind it as the average episode is.
    """
    times = neighbours.times
    place = 0
    while place + 1 < len(times) and times[place + 1] - t < t - times[place]:
        place += 1
    for episode in range(len(likeness)):
        likeness[episode] = 0
    for node in range(len(demand)):
        shares[node] = 0
        if demand[node]:
            root = np.float32(np.sqrt(demand[node] / t))
            roots = neighbours.pasts[place, node]
            for episode in range(len(likeness)):
                likeness[episode] += root * roots[episode]
    best = np.float32(0)
    total = np.float32(0)
    for value in likeness:
        best = max(best, value)
        total += value
    lead = abs(best - total / len(likeness))
    least = best - np.float32(breadth * lead + 1e-5)  # so that the best has some weight
    weights = np.float32(0)
    for episode, value in enumerate(likeness):
        if value > least:
            future = neighbours.futures[place, episode]
            weights += value - least
            for node in range(len(shares)):
                shares[node] += (value - least) * future[node]
    for node in range(len(shares)):
        shares[node] /= weights
