"""The game against an adversary or against chance, solved exactly, backwards from its last round.

OPT_t depends on the demand alone, so a state is a demand and a configuration. The player knows
the length T, and so knows that a move in round t is paid for in T - t + 1 of the regret's terms.

Demands are numbered by their running sums s_0 <= s_1 <= ... <= s_(n-1) = t. A demand's number is
the sum of `binomials[j, s_j]`, so the demands with t requests come right after those with t - 1.
"""

from bisect import bisect_left
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, kernel
from omfl_gym.optimum.methods import MAX_MINIMAX_CONFIGURATIONS, MAX_MINIMAX_STATES, fits_minimax
from omfl_gym.problem.costs import Costs, service_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.matching import match

_TIE = 1e-12  # relative to a value


class _Strategies(NamedTuple):
    """The optimal strategies of both sides, for every state."""

    configurations: Ints  # (configurations, k), each sorted
    binomials: Ints  # (n, T + 2)
    responses: Array  # (demands, configurations): the player's best configuration
    requests: Array  # (demands, configurations): the adversary's best node


@dataclass(frozen=True, eq=False)
class Minimax:
    """A solved game.

    Attributes:
        value: of `minimax`, the least regret that a deterministic online player can have on its
            worst sequence; of `best_online`, the least expected regret of any online player.
        horizon: the requests in a sequence.
    """

    value: float
    horizon: int
    _strategies: _Strategies = field(repr=False)
    _row_of: dict[tuple[int, ...], int] = field(repr=False)

    def _state(self, demand: Ints, facilities: Ints) -> tuple[int, int]:
        number = self._strategies.binomials[np.arange(len(demand)), demand.cumsum()].sum()
        return number, self._row_of[tuple(sorted(facilities.tolist()))]


def best_answer(game: Minimax, demand: Ints, facilities: Ints) -> Ints:
    """Return the configuration in which the solved game's player closes the round."""
    response = game._strategies.responses[game._state(demand, facilities)]
    return np.asarray(game._strategies.configurations[response])


def worst_request(game: Minimax, demand: Ints, facilities: Ints) -> int:
    """Return the request that forces at least the game's value on any deterministic player."""
    return int(game._strategies.requests[game._state(demand, facilities)])


def require_solvable(problem: Problem, length: int, name: str = "minimax") -> None:
    """Refuse a game that `name` cannot solve, and suggest sizes that would fit."""
    if problem.threshold is not None:
        raise ValueError(f"{name} is for OMFL and G-OMFL; M-OMFL's optimum depends on the order")
    n, k = problem.n, problem.k
    if fits_minimax(n, k, length):
        return
    longest = bisect_left(
        range(1, length), True, key=lambda shorter: not fits_minimax(n, k, shorter)
    )
    most_nodes = bisect_left(
        range(1, n), True, key=lambda fewer: not fits_minimax(fewer, k, length)
    )
    fitting = [f"horizon={longest}"] if longest else []
    if most_nodes > k or (most_nodes > 1 and problem.name == "G-OMFL"):
        fitting.append(f"n={most_nodes}")
    remedy = " or ".join(fitting) or "n=5, k=2 and horizon=32"
    raise ValueError(
        f"{name} solves games of at most {MAX_MINIMAX_CONFIGURATIONS} configurations and "
        f"{MAX_MINIMAX_STATES:,} states, and n={n}, k={k} with a horizon of {length:,} has more; "
        f"{remedy} would fit"
    )


@lru_cache(4)  # The agent, the attack and the printed value all need the same solution.
def solve_game(problem: Problem, length: int, exponent: float | None = None) -> Minimax:
    """Solve the game against an adversary, or against Zipf demand with this `exponent`."""
    require_solvable(problem, length, "minimax" if exponent is None else "best-online")
    n = problem.n
    costs = problem.costs(length)
    listed = list(combinations_with_replacement(range(n), problem.k))
    row_of = {sites: row for row, sites in enumerate(listed)}
    configurations = np.array(listed, np.int64)
    binomials = np.array([[comb(s + j, j + 1) for s in range(length + 2)] for j in range(n)])
    shape = (comb(length + n, n), len(listed))
    strategies = _Strategies(
        configurations, binomials, np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
    )
    prices = problem.move_cost * np.array(
        [[match(costs, one, other)[1] for other in configurations] for one in configurations]
    )
    start = row_of[tuple(sorted(problem.start.tolist()))]
    chances = np.zeros(0)
    if exponent is not None:
        log_weights = -exponent * np.log(np.arange(1, n + 1))
        chances = _log_chances(binomials, log_weights - np.logaddexp.reduce(log_weights))
    total = _solve(costs, strategies, chances, prices, start, length)
    return Minimax(max(total / length, 0.0), length, strategies, row_of)


@kernel
def _log_chances(binomials: Ints, log_weights: Floats) -> Floats:
    """Return, for each demand, the log of the chance of any one sequence that adds up to it.

    The nodes get the weights in a random order. So the last weight goes to each node with the same
    chance, and the other nodes share the rest, which is the same problem with one node fewer.
    """
    smaller = np.zeros(1)
    for n in range(1, len(log_weights) + 1):
        chances = np.zeros(binomials[n - 1, -1])
        sums = np.zeros(n, np.int64)
        for number in range(len(chances)):
            total = -np.inf
            unrequested = 0  # Such nodes are all alike, so one stands for them all.
            for node in range(n):
                unrequested += sums[node] == (sums[node - 1] if node else 0)
            for node in range(n):
                count = sums[node] - (sums[node - 1] if node else 0)
                if count == 0 and unrequested == 0:
                    continue
                rest = 0  # the number of the demand without this node
                for other in range(n - 1):
                    rest += binomials[
                        other, sums[other] if other < node else sums[other + 1] - count
                    ]
                term = smaller[rest] + (
                    count * log_weights[n - 1] if count else np.log(unrequested)
                )
                total = np.logaddexp(total, term)
                unrequested = unrequested if count else 0
            chances[number] = total - np.log(n)
            _next_demand(sums)
        smaller = chances
    return smaller


@kernel
def _solve(
    costs: Costs,
    strategies: _Strategies,
    log_chances: Floats,
    prices: Floats,
    start: int,
    length: int,
) -> float:
    """Fill the strategies, and return the sum of cost_t - OPT_t when both sides follow them.

    With `log_chances`, requests come by chance, and that sum is an expectation.
    """
    n = len(strategies.binomials)
    count = len(prices)
    firsts = strategies.binomials[n - 1]  # the number of the first demand of each round
    sums = np.zeros(n, np.int64)
    demand = np.zeros(n, np.int64)
    outlook = np.zeros(count)  # the value of closing the round in each configuration
    later = np.zeros((0, count))  # the value of each state of the next round
    for t in range(length, -1, -1):
        values = np.zeros((firsts[t + 1] - firsts[t], count))
        for node in range(n):
            sums[node] = t if node == n - 1 else 0
        for number in range(firsts[t], firsts[t + 1]):
            _look_ahead(strategies, log_chances, sums, number, later, firsts[t + 1], outlook)
            if t == 0:
                break
            for node in range(n):
                demand[node] = sums[node] - (sums[node - 1] if node else 0)
            optimum = np.inf
            for row in range(count):
                service = service_cost(costs, strategies.configurations[row], demand)
                optimum = min(optimum, service + prices[start, row])
                outlook[row] += service
            for row in range(count):
                target, value = _best_target(prices[row], length - t + 1, outlook)
                strategies.responses[number, row] = target
                values[number - firsts[t], row] = value - optimum
            _next_demand(sums)
        later = values
    return float(outlook[start])


@inline
def _look_ahead(
    strategies: _Strategies,
    log_chances: Floats,
    sums: Ints,
    number: int,
    later: Floats,
    first: int,
    outlook: Floats,
) -> None:
    """Fill `outlook` with the next round's expected value, or else its worst, and record that."""
    for row in range(len(outlook)):
        outlook[row] = -np.inf if len(later) and not len(log_chances) else 0.0
    if len(later) == 0:
        return
    following = number - first
    for node in range(len(sums) - 1, -1, -1):  # A request raises the sums from its node on.
        binomials = strategies.binomials[node]
        following += binomials[sums[node] + 1] - binomials[sums[node]]
        if len(log_chances):
            chance = np.exp(log_chances[first + following] - log_chances[number])
            for row in range(len(outlook)):
                outlook[row] += chance * later[following, row]
            continue
        for row in range(len(outlook)):
            if later[following, row] >= outlook[row]:
                outlook[row] = later[following, row]
                strategies.requests[number, row] = node


@inline
def _best_target(prices: Floats, rounds: int, outlook: Floats) -> tuple[int, float]:
    """Return the best configuration to move to, and its value.

    Ties go to the first, so that a player who is on the way to a target keeps that target.
    """
    least = np.inf
    for target in range(len(outlook)):
        least = min(least, rounds * prices[target] + outlook[target])
    target = 0
    while rounds * prices[target] + outlook[target] > least + _TIE * abs(least):
        target += 1
    return target, least


@inline
def _next_demand(sums: Ints) -> None:
    """Advance the running sums to the demand with the next number."""
    place = 0
    while place < len(sums) - 1 and sums[place] == sums[place + 1]:
        sums[place] = 0
        place += 1
    sums[place] += 1
