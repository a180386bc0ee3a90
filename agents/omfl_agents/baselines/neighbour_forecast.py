"""A nearest-neighbour forecast of demand, from the training episodes most like the current one."""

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
_TIMES = 24  # at most, at which the episodes are recorded


class NeighbourForecast(NamedTuple):
    """The past and future demand of each training episode, recorded at a few times."""

    times: Ints  # (times,) the values of t at which the episodes were recorded
    pasts: Array  # (times, n, episodes): the square root of each node's share of the demand
    futures: Array  # (times, episodes, n): each node's share of the requests that came next
    ahead: int  # how many requests `futures` covers
    overlap: bool  # whether the episodes are windows of one list


def lookahead_of(split: TrainTestSplit) -> int:
    """Return how many requests a forecast covers."""
    return max(min(split.train_length, _LONGEST) // 2, 4)


def fit_forecast(split: TrainTestSplit, problem: Problem) -> NeighbourForecast:
    """Record the split's training episodes, on the map of `problem`."""
    length = min(split.train_length, _LONGEST)
    ahead = lookahead_of(split)
    n = problem.n
    count = min(_MOST_VALUES // max(_TIMES * n, length), _MOST_EPISODES)
    count = max(count, _FEWEST_EPISODES)
    if split.sequence is None:
        config = replace(split.config, problem=problem, map_pool=None)
        sequences = _draw_sequences(config, 1 if split.never_varies else count, length + ahead)
    else:
        part = split.train_part
        spans = part.spread(min(length + ahead, len(part)), count)
        sequences = [split.sequence[first:end] for first, end in spans]
    # The times are denser early on, where one request changes more.
    times = np.unique(np.ceil(length * np.linspace(0, 1, _TIMES + 1)[1:] ** 1.5).astype(np.int64))
    found = NeighbourForecast(
        times,
        np.zeros((len(times), n, len(sequences)), np.float32),
        np.zeros((len(times), len(sequences), n), np.float32),
        ahead,
        split.train_episodes_overlap,
    )
    for episode, requests in enumerate(sequences):
        _record_episode(found, episode, np.ascontiguousarray(requests, np.int32))
    return found


def _draw_sequences(config: EnvConfig, count: int, length: int) -> Sequence[Array]:
    """Draw the requests of training episodes. An opponent plays against rent-or-buy."""
    if config.reacts:
        count = min(count, _MOST_AGAINST_OPPONENTS)
    elif isinstance(config.requests, Generator) and not isinstance(config.requests, Windows):
        # Draw past the horizon, so that the forecast cannot reveal when episodes end.
        config = replace(config, horizon=length)
    episodes = Episodes(config, range(seeds.FORECAST, seeds.FORECAST + count))
    if config.reacts:
        return [episode.requests for episode in play(RentOrBuy(config.problem, 2), episodes)]
    return episodes.sequences


@kernel
def _record_episode(neighbours: NeighbourForecast, episode: int, requests: Array) -> None:
    """Record one episode. If it is too short for one of the times, use its last requests."""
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
    similarity: Array,
    shares: Array,
) -> None:
    """Fill `shares` with each node's share of the coming requests. `similarity` is scratch space.

    The most similar episode has the most weight. The weight falls to 0 for an episode that trails
    the most similar one by `breadth` times as much as the average episode does.
    """
    times = neighbours.times
    place = 0
    while place + 1 < len(times) and times[place + 1] - t < t - times[place]:
        place += 1
    for episode in range(len(similarity)):
        similarity[episode] = 0
    for node in range(len(demand)):
        shares[node] = 0
        if demand[node]:
            root = np.float32(np.sqrt(demand[node] / t))
            roots = neighbours.pasts[place, node]
            for episode in range(len(similarity)):
                similarity[episode] += root * roots[episode]
    best = np.float32(0)
    total = np.float32(0)
    for value in similarity:
        best = max(best, value)
        total += value
    lead = abs(best - total / len(similarity))
    least = best - np.float32(breadth * lead + 1e-5)  # the best must keep some weight
    weights = np.float32(0)
    for episode, value in enumerate(similarity):
        if value > least:
            future = neighbours.futures[place, episode]
            weights += value - least
            for node in range(len(shares)):
                shares[node] += (value - least) * future[node]
    for node in range(len(shares)):
        shares[node] /= weights
