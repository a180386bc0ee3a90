"""A small network that forecasts each node's share of the coming requests. It needs no torch.

One network gives every node a logit, which is added to the log of the node's prior. So its weights
depend on neither n nor k. A node sees the demand at four memories: the three of `recent`, and all.
"""

from typing import Any, NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.engine.state import MEMORIES
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack
from omfl_gym.problem.metric import centred_layout, population, stored_distances
from omfl_gym.views.decisions.forecast import Planning

_DEMANDS = len(MEMORIES) + 1
_RADII = (0.15, 0.4)  # mean distances, over which demand is smoothed
LOG_PRIOR = 0  # the input to which the logit is added
WIDTHS = [4 + 7 * _DEMANDS + 1, 48, 48, 1]
_NODES_AT_ONCE = 16_384


class Forecast(NamedTuple):
    """The part of a run that is learned by supervision, and how its policy plans with it."""

    layers: list[tuple[Array, Array]]  # weights and biases, with ReLU in between
    prior: Floats | None  # each node's share of the training data; None on any other map
    planning: Planning


class Maps(NamedTuple):
    """What the network knows of one map, or of each row's map."""

    nodes: Array  # (maps, n, 4): the log of the prior, the position, and the density of nodes
    # (maps, n, 3 n): times a demand, it gives two smoothed demands and its distance from each node.
    smoothers: Array | None  # None on a uniform space

    def of(self, rows: Ints) -> "Maps":
        if len(self.nodes) == 1:
            return self
        return Maps(self.nodes[rows], None if self.smoothers is None else self.smoothers[rows])


def maps_of(problems: list[Problem], prior: Floats | None, coordinates: bool) -> Maps:
    metrics = [problem.metric for problem in problems]
    distances = np.array(
        [stored_distances(each) / each.mean_distance for each in metrics], np.float32
    )
    positions = np.array([centred_layout(each) * coordinates for each in metrics])
    return _maps(distances, positions, population(metrics[0]) if prior is None else prior)


def _maps(distances: Array, positions: Array, prior: Floats | None) -> Maps:
    """Describe maps whose distances have the mean 1. A uniform space has no distances."""
    count, n, _ = positions.shape
    nodes = np.zeros((count, n, 4), np.float32)
    if prior is not None:
        nodes[:, :, LOG_PRIOR] = np.log(n * prior / prior.sum() + 1e-3)
    nodes[:, :, 1:3] = positions
    if not distances.size:
        return Maps(nodes, None)
    near, far = (np.exp(-np.minimum((distances / radius) ** 2 / 2, 30)) for radius in _RADII)
    nodes[:, :, 3] = np.log(near.sum(axis=1) / near.sum(axis=1).mean(axis=1, keepdims=True))
    averages = [each / each.sum(axis=1, keepdims=True) for each in (near, far)]
    return Maps(nodes, np.concatenate([*averages, distances], axis=2))


def inputs_of(maps: Maps, demand: Array, recent: Array) -> Array:
    """Return the network's (rows, n, inputs) inputs."""
    rows, n = demand.shape
    shares = np.hstack([recent, demand], dtype=np.float32).reshape(rows, _DEMANDS, n)
    shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1e-9)
    shares[shares < 1e-7] = 0  # Products of tinier numbers are very slow.
    if maps.smoothers is None:
        around = np.concatenate([shares, shares, 1 - shares], axis=2)
    elif len(maps.smoothers) == 1:
        around = (shares.reshape(-1, n) @ maps.smoothers[0]).reshape(rows, _DEMANDS, 3 * n)
    else:
        around = shares @ maps.smoothers
    levels = np.log(n * np.concatenate([shares, around[:, :, : 2 * n]], axis=2) + 0.1)
    distances = around[:, :, 2 * n :]
    of_row = [
        (shares @ maps.nodes[:, :, 1:3]).reshape(rows, -1),  # the centre of each demand
        (shares * distances).sum(axis=2),  # how widely each is spread
        np.log(np.maximum(demand.sum(axis=1, keepdims=True), 1) / 64) / 2,
    ]
    inputs = np.empty((rows, n, WIDTHS[0]), np.float32)
    first_level, first_distance, first_of_row = 4, 4 + 3 * _DEMANDS, 4 + 4 * _DEMANDS
    inputs[:, :, :first_level] = maps.nodes
    inputs[:, :, first_level:first_distance] = levels.reshape(rows, -1, n).transpose(0, 2, 1)
    inputs[:, :, first_distance:first_of_row] = 2 * distances.transpose(0, 2, 1) - 2
    inputs[:, :, first_of_row:] = np.hstack(of_row)[:, None]
    return inputs


class Forecaster:
    """A forecast on one map, in the form that `ForecastView` calls."""

    def __init__(self, forecast: Forecast, problem: Problem, coordinates: bool) -> None:
        self.layers = forecast.layers
        self.maps = maps_of([problem], forecast.prior, coordinates)

    def __call__(self, demand: Ints, recent: Array, stack: MapStack | None) -> Array:
        step = max(_NODES_AT_ONCE // demand.shape[1], 1)
        parts = [slice(first, first + step) for first in range(0, len(demand), step)]
        return np.vstack(
            [self._shares(demand[part], recent[part], self._maps(stack, part)) for part in parts]
        )

    def _maps(self, stack: MapStack | None, rows: slice) -> Maps:
        if stack is None:
            return self.maps
        slots = stack.slots[rows]
        distances = (stack.distances[slots] / stack.mean_distance[slots, None, None]).astype(
            np.float32
        )
        has_positions = stack.positions.shape[1] > 0
        positions = stack.positions[slots] if has_positions else np.zeros((*distances.shape[:2], 2))
        return _maps(distances, positions, None)

    def _shares(self, demand: Ints, recent: Array, maps: Maps) -> Any:
        inputs = inputs_of(maps, demand, recent)
        signal = inputs.reshape(-1, WIDTHS[0])
        for place, (weights, bias) in enumerate(self.layers):
            signal = (np.maximum(signal, 0, out=signal) if place else signal) @ weights
            signal += bias
        logits = signal.reshape(demand.shape) + inputs[:, :, LOG_PRIOR]
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)
