"""M-OMFL's OPT_t on a uniform space of any size, by a programme over feasible configurations only.

A configuration is a choice of k *places*. Each node has one place, and one more for each further
facility that starts on it. No move need ever go to a node without requests, so only the start's
nodes and the requested nodes count. Few configurations are feasible at any one time, and a
configuration that turns feasible must hold the latest request's node.
"""

import time
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, kernel
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import Threshold, is_feasible

_MAX_FEASIBLE = 30_000  # The work for one request can grow with the square of this number.
_TOO_MANY = -1


class _Feasible(NamedTuple):
    """The feasible configurations, in the first `count` rows of these arrays."""

    places: Ints  # (room, k)
    served: Ints  # (room,) the requests on the row's places
    moves: Ints  # (room,) the fewest moves of any feasible history that ends there


def fewest_moves(problem: Problem, requests: Array, deadline: float) -> Floats:
    """Return the fewest moves after each request.

    The result stops short at the deadline, or once too many configurations are feasible.
    """
    n, k = problem.n, problem.k
    is_first = np.array([node not in problem.start[:j] for j, node in enumerate(problem.start)])
    start = np.where(is_first, problem.start, n + np.arange(k))
    feasible = _Feasible(
        *(np.zeros(shape, np.int64) for shape in [(_MAX_FEASIBLE, k), _MAX_FEASIBLE, _MAX_FEASIBLE])
    )
    feasible.places[0] = start
    count = 1
    demand = np.zeros(n + k, np.int64)
    by_demand = start
    found = []
    for t, node in enumerate(requests.tolist(), 1):
        if t > 1 and time.monotonic() > deadline:
            break
        is_new = demand[node] == 0 and node not in start
        s_star_before = t - 1 - int(demand[by_demand[:k]].sum())
        demand[node] += 1
        by_demand = np.append(by_demand, node) if is_new else by_demand
        by_demand = by_demand[np.argsort(-demand[by_demand], kind="stable")]
        s_star = t - int(demand[by_demand[:k]].sum())
        others = by_demand[by_demand != node]
        count = _advance(
            feasible,
            count,
            problem.dga_threshold,
            demand,
            others,
            node,
            t,
            s_star,
            -1 if is_new else s_star_before,
        )
        if count == _TOO_MANY:
            break
        found.append(feasible.moves[:count].min())
    return np.array(found, np.float64)


@kernel
def _advance(
    feasible: _Feasible,
    count: int,
    threshold: Threshold,
    demand: Ints,
    others: Ints,
    node: int,
    t: int,
    s_star: int,
    s_star_before: int,
) -> int:
    """Update the feasible configurations for a request on `node`, and return their new count.

    `others` are the other places, busiest first. `s_star_before` is -1 if `node` is a new place.
    """
    k = feasible.places.shape[1]
    total = count
    picks = np.zeros(k, np.int64)
    is_held = np.zeros(len(demand), np.int64)
    depth = 0
    served = demand[node]
    # Search the choices of k - 1 other places depth first. `picks` holds their ranks.
    while depth >= 0:
        missing = k - 1 - depth
        is_open = picks[depth] + missing <= len(others)
        if is_open:  # Prune if even the busiest remaining places would serve too few.
            can_serve = served
            for rank in range(picks[depth], picks[depth] + missing):
                can_serve += demand[others[rank]]
            is_open = is_feasible(float(t - can_serve), float(s_star), threshold)
        if is_open and missing > 0:
            served += demand[others[picks[depth]]]
            picks[depth + 1] = picks[depth] + 1
            depth += 1
            continue
        was_feasible = s_star_before >= 0 and is_feasible(
            float(t - served), float(s_star_before), threshold
        )
        if is_open and not was_feasible:
            if total == len(feasible.moves):
                return _TOO_MANY
            row = feasible.places[total]
            for place in range(k):
                row[place] = others[picks[place]] if place < k - 1 else node
            # `_keep_feasible` counts the new request, for all rows alike.
            feasible.served[total] = served - 1
            feasible.moves[total] = _fewest_to(feasible, count, row, is_held)
            total += 1
        depth -= 1
        if depth >= 0:
            served -= demand[others[picks[depth]]]
            picks[depth] += 1
    return _keep_feasible(feasible, total, threshold, node, t, s_star)


@inline
def _fewest_to(feasible: _Feasible, count: int, places: Ints, is_held: Ints) -> int:
    """Count the fewest moves to `places` via any of the `count` feasible configurations."""
    for place in places:
        is_held[place] = 1
    fewest = feasible.moves[0] + len(places)
    for row in range(count):
        moves = feasible.moves[row]
        if moves + 1 < fewest:
            for place in feasible.places[row]:
                moves += 1 - is_held[place]
            fewest = min(fewest, moves)
    for place in places:
        is_held[place] = 0
    return int(fewest)


@inline
def _keep_feasible(
    feasible: _Feasible, count: int, threshold: Threshold, node: int, t: int, s_star: int
) -> int:
    """Count the request on `node`, drop the infeasible rows, and return how many are left."""
    kept = 0
    for row in range(count):
        served = feasible.served[row]
        for place in feasible.places[row]:
            served += place == node
        if is_feasible(float(t - served), float(s_star), threshold):
            for column, place in enumerate(feasible.places[row]):
                feasible.places[kept, column] = place
            feasible.served[kept] = served
            feasible.moves[kept] = feasible.moves[row]
            kept += 1
    return kept
