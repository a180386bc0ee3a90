"""Turns a proposed configuration into moves that pay, measured from the requests' own positions."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.problem.description import Problem
from omfl_gym.problem.metric import distances_between
from omfl_gym.problem.moves import Move
from omfl_gym.problem.positions import Positions
from omfl_gym.problem.threshold import TOLERANCE

_MOST_CELLS = 20_000_000  # of the swap search's table of places and sites
_PLACES_FOR_EACH_SITE = 30  # A thinner sample would be no truer than the map.
# Moves that pay only together are harder to act on, so they must add this share to the saving.
_LEAST_SHARE_OF_A_GROUP = 0.02


class Demand(NamedTuple):
    """The distinct places of some requests, and how many requests each has."""

    positions: Positions
    places: Array
    counts: Ints

    def lengths(self, facilities: Ints) -> Floats:
        """Return each request's distance to its nearest facility."""
        return np.repeat(self.positions.nearest(self.places, facilities), self.counts)


def _two_nearest(table: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each row's least column, its value, and the value of the next column."""
    owner = table.argmin(axis=1)
    if table.shape[1] == 1:
        return owner, table[:, 0].copy(), np.full(len(table), np.inf, table.dtype)
    nearest, second = np.partition(table, 1, axis=1)[:, :2].T.copy()
    return owner, nearest, second


def refined(problem: Problem, demand: Demand, plan: Ints, price: float) -> Ints:
    """Improve a plan by changing one depot's site at a time, while that saves more than `price`.

    The map misleads most where it has few nodes, and that is where this search is affordable.
    """
    stride = -(-len(demand.places) * problem.n // _MOST_CELLS)
    counts = demand.counts[::stride].astype(np.float32)
    if stride > 1 and len(counts) < _PLACES_FOR_EACH_SITE * problem.n:
        return plan
    counts *= demand.counts.sum() / counts.sum()
    table = demand.positions.distances(demand.places[::stride], np.arange(problem.n), np.float32)
    prices = price * distances_between(problem.metric, problem.start, np.arange(problem.n))
    plan = plan.copy()
    depots = np.arange(problem.k)
    while True:
        plan = plan[
            linear_sum_assignment(prices[:, plan] + TOLERANCE * (problem.start[:, None] != plan))[1]
        ]
        owner, nearest, second = _two_nearest(table[:, plan])
        kept = np.minimum(table, nearest[:, None])
        served_by = csr_array((counts, (owner, np.arange(len(counts)))), (problem.k, len(counts)))
        losses = served_by @ (np.minimum(table, second[:, None]) - kept)
        savings = (
            counts @ (nearest[:, None] - kept) - losses - prices + prices[depots, plan][:, None]
        )
        depot, site = np.unravel_index(savings.argmax(), savings.shape)
        if savings[depot, site] <= 1e-5 * (
            counts @ nearest + prices.max()
        ):  # float32 rounds that much.
            return plan
        plan[depot] = site


def paying_steps(problem: Problem, demand: Demand, plan: Ints, price: float) -> list[list[Move]]:
    """Return the plan's moves that pay at `price` for a unit of distance, the most useful first.

    A step is one move, or a few that pay only together. Each step pays, given those before it.
    """
    moves = _in_order(problem, demand, plan, price)
    lengths = [
        distances_between(problem.metric, *np.array([[m.source], [m.destination]]))[0, 0]
        for m in moves
    ]
    surpluses = [move.gain - price * length for move, length in zip(moves, lengths, strict=True)]
    noise = TOLERANCE * demand.lengths(problem.start).sum()
    steps = []
    saved = 0.0
    first = 0
    for end in range(1, len(moves) + 1):
        surplus = sum(surpluses[first:end])
        if surplus > noise + (_LEAST_SHARE_OF_A_GROUP * saved if end - first > 1 else 0):
            steps.append(moves[first:end])
            saved += surplus
            first = end
    return steps


def _in_order(problem: Problem, demand: Demand, plan: Ints, price: float) -> list[Move]:
    """Return all of the plan's moves, each time the one with the most surplus."""
    movers = np.flatnonzero(plan != problem.start).tolist()
    if not movers:
        return []
    today = demand.positions.distances(demand.places, problem.start)
    planned = dict(
        zip(movers, demand.positions.distances(demand.places, plan[movers]).T.copy(), strict=True)
    )
    lengths = distances_between(problem.metric, problem.start, plan).diagonal()
    counts = demand.counts.astype(np.float64)
    owner, nearest, second = _two_nearest(today)
    moves = []
    while planned:
        gains = {
            depot: float(
                counts @ (nearest - np.minimum(there, np.where(owner == depot, second, nearest)))
            )
            for depot, there in planned.items()
        }
        depot = max(gains, key=lambda depot: gains[depot] - price * lengths[depot])
        ends = int(problem.start[depot]), int(plan[depot])
        moves.append(Move(depot, *ends, gains[depot], float(problem.move_cost * lengths[depot])))
        there = planned.pop(depot)
        changed = np.minimum(today[:, depot], there) <= second
        today[:, depot] = there
        owner[changed], nearest[changed], second[changed] = _two_nearest(today[changed])
    return moves
