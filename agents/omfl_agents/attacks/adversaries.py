"""Small adversaries that watch the player, and the mutations by which they evolve.

An edited list of requests falls out of step with the agent after the edit. An adversary does not.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.compiled import compiled_for, hot
from omfl_gym.problem.costs import Costs, request_cost
from omfl_gym.problem.description import Problem

SEGMENTS = 64  # an episode is cut into at most this many, each with its own weights
FREE = -1  # in a script: the weights choose this request
_COST_OFFSET = 0.01  # in mean distances; it lets an adversary request an occupied node
# An early request counts in more of the regret's terms, so mutations begin early more often.
_EARLINESS = 1.7
_FROM_THE_START = 0.15  # the chance that a mutation begins with the first request
_TO_THE_END = 0.4  # the chance that a mutation lasts to the end
_MUTATIONS = (
    "crossover",
    "crossover",
    "crossover",
    "resample",
    "add",
    "drop",
    "swap",
    "perturb",
    "spread",
    "shift",
)


class Adversary(NamedTuple):
    """A source of requests that picks the node with the highest `weight * marginal cost`.

    A node's marginal cost is what one more request there adds to the player's service cost.
    """

    weights: Array  # (segments, n)
    script: Array  # (T,) the node of each request, or FREE


def greedy_adversary(n: int, length: int, prefix: Sequence[int] | Array = ()) -> Adversary:
    """Return an adversary that requests `prefix`, and then weighs all nodes alike."""
    script = np.full(length, FREE, np.int32)
    script[: len(prefix)] = prefix[:length]
    return Adversary(np.ones((min(length, SEGMENTS), n), np.float32), script)


def random_adversary(problem: Problem, length: int, rng: np.random.Generator) -> Adversary:
    adversary = greedy_adversary(problem.n, length)
    adversary.weights[:] = _sparse_weights(problem, rng)
    return adversary


def _sparse_weights(problem: Problem, rng: np.random.Generator) -> Array:
    """Return weights that are positive on a few random nodes only."""
    weights = np.zeros(problem.n, np.float32)
    nodes = rng.integers(problem.n, size=rng.integers(1, 2 * problem.k + 3))
    weights[nodes] = rng.uniform(0.8, 1.2, len(nodes))
    return weights


def mutate(
    problem: Problem, parent: Adversary, requests: Array, mate: Adversary, rng: np.random.Generator
) -> Adversary:
    """Return a copy of `parent` that is mutated in one range of time. It made `requests`."""
    child = Adversary(parent.weights.copy(), parent.script.copy())
    segments = len(child.weights)
    length = len(child.script)
    first, end = _random_range(segments, rng)
    times = slice(first * length // segments, end * length // segments)
    child.script[times] = FREE
    weights = child.weights[first:end]
    in_use = requests[rng.integers(times.start, times.stop)]
    anywhere = rng.integers(problem.n)
    match _MUTATIONS[rng.integers(len(_MUTATIONS))]:
        case "crossover":
            weights[:] = mate.weights[first:end]
            child.script[times] = mate.script[times]
        case "resample":
            weights[:] = _sparse_weights(problem, rng)
        case "add":
            weights[:, anywhere] = weights.max(axis=1) * 2 ** rng.uniform(-1, 2)
        case "drop":
            weights[:, in_use] = 0
        case "swap":
            weights[:, [in_use, anywhere]] = weights[:, [anywhere, in_use]]
        case "perturb":
            weights *= rng.lognormal(0, 0.4, problem.n)
        case "spread":  # copy the segment before the range, the one after it, or any other
            sources = max(first - 1, 0), min(end, segments - 1), rng.integers(segments)
            weights[:] = parent.weights[sources[rng.integers(3)]]
        case "shift":  # all that follows comes earlier or later
            shifted = np.arange(first, segments) + rng.integers(-4, 5)
            child.weights[first:] = parent.weights.take(shifted, axis=0, mode="clip")
    return child


def _random_range(segments: int, rng: np.random.Generator) -> tuple[int, int]:
    """Draw the range of segments that a mutation changes, as (first, end)."""
    first = 0 if rng.random() < _FROM_THE_START else int(segments * rng.random() ** _EARLINESS)
    if rng.random() < _TO_THE_END:
        return first, segments
    return first, min(first + int(segments ** rng.random()), segments)


class AdversaryBatch:
    """A batch of adversaries, one in each lane. Calling it returns their next requests."""

    def __init__(self, problem: Problem, adversaries: Sequence[Adversary]) -> None:
        self.weights = np.stack([adversary.weights for adversary in adversaries])
        self.scripts = np.stack([adversary.script for adversary in adversaries])
        self.costs = problem.costs(self.scripts.shape[1])
        self.cost_offset = _COST_OFFSET * problem.metric.mean_distance
        self.compiled: Callable[..., None] | None = None

    def __call__(self, lanes: Ints, observations: Observation) -> Ints:
        nodes = np.zeros(len(lanes), np.int64)
        state = (observations[key] for key in ("facilities", "occupancy", "demand"))
        arguments: tuple[Any, ...] = (
            self.costs,
            self.cost_offset,
            self.weights,
            self.scripts,
            lanes,
            *state,
            nodes,
        )
        if self.compiled is None:
            self.compiled = compiled_for(_choose, *arguments)
        self.compiled(*arguments)
        return nodes


@hot
def _choose(
    costs: Costs,
    cost_offset: float,
    weights: Array,
    scripts: Array,
    lanes: Ints,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    nodes: Ints,
) -> None:
    """Fill `nodes` with the next request of each lane's adversary."""
    for place, lane in enumerate(lanes):
        t = 0
        for count in demand[lane]:
            t += count
        nodes[place] = scripts[lane, t]
        if nodes[place] != FREE:
            continue
        segment = ((t + 1) * weights.shape[1] - 1) // scripts.shape[1]
        nodes[place] = 0
        top = 0.0
        for node, weight in enumerate(weights[lane, segment]):
            if weight > 0:
                present = occupancy[lane, node]
                earlier = demand[lane, node]
                marginal_cost = request_cost(costs, facilities[lane], node, present, earlier)
                if weight * (marginal_cost + cost_offset) > top:
                    nodes[place] = node
                    top = weight * (marginal_cost + cost_offset)
