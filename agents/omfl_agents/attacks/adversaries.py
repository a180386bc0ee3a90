"""Small requesters that watch the player, and the random changes by which they evolve.

An edited list of requests falls out of step with the agent after the edit. A requester does not.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.compiled import compiled_for, hot
from omfl_gym.problem.costs import Costs, request_cost
from omfl_gym.problem.description import Problem

STRETCHES = 64  # of time, at most
FREE = -1  # in a script: the weights choose this request
_LEAST_HARM = 0.01  # mean distances; it lets a requester ask where a facility stands
# An early request counts in more of the regret's terms, so changes begin early more often.
_EARLINESS = 1.7
_FROM_THE_START = 0.15  # the chance that a change begins with the first request
_TO_THE_END = 0.4  # the chance that it lasts to the end
_CHANGES = ("cross", "cross", "cross", "renew", "add", "drop", "swap", "shake", "spread", "shift")


class Adversary(NamedTuple):
    """It asks where `weight * harm` is highest. The harm is what one more request there costs."""

    weights: Array  # (stretches, n)
    script: Array  # (T,) the node of each request, or FREE


def chaser(n: int, length: int, opening: Sequence[int] | Array = ()) -> Adversary:
    """After the opening, it weighs all nodes alike."""
    script = np.full(length, FREE, np.int32)
    script[: len(opening)] = opening[:length]
    return Adversary(np.ones((min(length, STRETCHES), n), np.float32), script)


def random_adversary(problem: Problem, length: int, rng: np.random.Generator) -> Adversary:
    adversary = chaser(problem.n, length)
    adversary.weights[:] = _few_nodes(problem, rng)
    return adversary


def _few_nodes(problem: Problem, rng: np.random.Generator) -> Array:
    """Weights for a random set of nodes."""
    weights = np.zeros(problem.n, np.float32)
    nodes = rng.integers(problem.n, size=rng.integers(1, 2 * problem.k + 3))
    weights[nodes] = rng.uniform(0.8, 1.2, len(nodes))
    return weights


def mutated(
    problem: Problem, parent: Adversary, asked: Array, mate: Adversary, rng: np.random.Generator
) -> Adversary:
    """A copy of `parent`, which has `asked` those requests, with one range of time changed."""
    child = Adversary(parent.weights.copy(), parent.script.copy())
    stretches = len(child.weights)
    length = len(child.script)
    first, end = _random_range(stretches, rng)
    times = slice(first * length // stretches, end * length // stretches)
    child.script[times] = FREE
    weights = child.weights[first:end]
    in_use = asked[rng.integers(times.start, times.stop)]
    anywhere = rng.integers(problem.n)
    match _CHANGES[rng.integers(len(_CHANGES))]:
        case "cross":
            weights[:] = mate.weights[first:end]
            child.script[times] = mate.script[times]
        case "renew":
            weights[:] = _few_nodes(problem, rng)
        case "add":
            weights[:, anywhere] = weights.max(axis=1) * 2 ** rng.uniform(-1, 2)
        case "drop":
            weights[:, in_use] = 0
        case "swap":
            weights[:, [in_use, anywhere]] = weights[:, [anywhere, in_use]]
        case "shake":
            weights *= rng.lognormal(0, 0.4, problem.n)
        case "spread":  # the stretch before the range, the one after it, or any
            sources = max(first - 1, 0), min(end, stretches - 1), rng.integers(stretches)
            weights[:] = parent.weights[sources[rng.integers(3)]]
        case "shift":  # all that follows comes earlier or later
            shifted = np.arange(first, stretches) + rng.integers(-4, 5)
            child.weights[first:] = parent.weights.take(shifted, axis=0, mode="clip")
    return child


def _random_range(stretches: int, rng: np.random.Generator) -> tuple[int, int]:
    first = 0 if rng.random() < _FROM_THE_START else int(stretches * rng.random() ** _EARLINESS)
    if rng.random() < _TO_THE_END:
        return first, stretches
    return first, min(first + int(stretches ** rng.random()), stretches)


class SideBySide:
    """Chooses the next requests of several requesters, each of which has a lane."""

    def __init__(self, problem: Problem, adversaries: Sequence[Adversary]) -> None:
        self.weights = np.stack([adversary.weights for adversary in adversaries])
        self.scripts = np.stack([adversary.script for adversary in adversaries])
        self.costs = problem.costs(self.scripts.shape[1])
        self.least_harm = _LEAST_HARM * problem.metric.mean_distance
        self.compiled: Callable[..., None] | None = None

    def __call__(self, lanes: Ints, observations: Observation) -> Ints:
        nodes = np.zeros(len(lanes), np.int64)
        state = (observations[key] for key in ("facilities", "occupancy", "demand"))
        arguments: tuple[Any, ...] = (
            self.costs,
            self.least_harm,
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
    least_harm: float,
    weights: Array,
    scripts: Array,
    lanes: Ints,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    nodes: Ints,
) -> None:
    for place, lane in enumerate(lanes):
        t = 0
        for count in demand[lane]:
            t += count
        nodes[place] = scripts[lane, t]
        if nodes[place] != FREE:
            continue
        stretch = ((t + 1) * weights.shape[1] - 1) // scripts.shape[1]
        nodes[place] = 0
        top = 0.0
        for node, weight in enumerate(weights[lane, stretch]):
            if weight > 0:
                present = occupancy[lane, node]
                earlier = demand[lane, node]
                harm = request_cost(costs, facilities[lane], node, present, earlier)
                if weight * (harm + least_harm) > top:
                    nodes[place] = node
                    top = weight * (harm + least_harm)
