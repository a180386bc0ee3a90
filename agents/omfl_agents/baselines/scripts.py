"""DGA and rent-or-buy along a whole list of requests, in compiled code.

They take the requests one by one, and make the very moves that their `act` makes.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.experiment.episodes import Episodes
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, kernel
from omfl_gym.dga import next_action
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.optimum.plan_search import search_plan
from omfl_gym.optimum.service_curve import NO_CURVE, ServiceCurve
from omfl_gym.problem.actions import CLOSE, decode, encode
from omfl_gym.problem.costs import (
    Costs,
    copy_into,
    count_nodes,
    distance,
    is_separable,
    request_cost,
    service_cost,
)
from omfl_gym.problem.moves import add_client, best_move
from omfl_gym.problem.surplus import EXTRA_ROWS, OPENING, count_request, fill_table, table_exceeds
from omfl_gym.problem.threshold import TOLERANCE, Threshold, is_feasible

_USUAL_MOVES = 64  # a script first gets room for this many, and more if they do not suffice


class Rule(NamedTuple):
    """A rule that makes DGA's move while outside `threshold`, and otherwise a move that pays."""

    threshold: Threshold = Threshold(1.0, math.inf)
    price: float = 0.0  # of a unit of distance, as the rule sees it
    margin: float = math.inf  # a gain must exceed the price by this much


def rule_scripts(rule: Rule, episodes: Episodes) -> Iterator[Ints]:
    """Yield the rule's script for each episode. Where S* has no curve, use local search."""
    problem = episodes.problem
    curves = [NO_CURVE] * len(episodes)
    if rule.threshold.beta < math.inf and not needs_solver(problem):
        curves = episodes.service_curves
    for requests, curve in zip(episodes.sequences, curves, strict=True):
        costs = problem.costs_for(np.bincount(requests))
        state = costs, rule, problem.start, np.zeros(problem.n, np.int64), requests, curve
        yield filled_script(lambda *given: play_rule(*given).moves, *state)


def filled_script(fill: Callable[..., int], *arguments: Any) -> Ints:
    """Return the script that `fill(*arguments, script)` writes.

    `fill` writes as many moves as fit, and returns how many there are.
    """
    script = np.zeros((_USUAL_MOVES, 2), np.int64)
    if (moves := fill(*arguments, script)) > len(script):
        script = np.zeros((moves, 2), np.int64)
        fill(*arguments, script)
    return script[:moves]


@inline
def write_move(script: Ints, row: int, t: int, action: int) -> None:
    """Write a move if it fits. If it does not, `filled_script` tries a longer script."""
    if row < len(script):
        script[row, 0] = t
        script[row, 1] = action


class Totals(NamedTuple):
    moves: int
    service: float  # S_t, summed over the rounds
    travel: float  # the distance moved so far, summed over the rounds


@kernel
def play_rule(
    costs: Costs,
    rule: Rule,
    start: Ints,
    earlier_demand: Ints,
    requests: Array,
    curve: ServiceCurve,
    script: Ints,
) -> Totals:
    """Play the rule, and fill `script` with as many moves (t, action) as fit. t counts from 1."""
    facilities = start.copy()
    demand = earlier_demand.copy()
    optimal = start.copy()
    k = len(facilities)
    n = len(demand)
    buys = rule.margin < np.inf
    occupancy = count_nodes(facilities, n)
    service = service_cost(costs, facilities, demand)
    table = np.zeros((k + EXTRA_ROWS, n if buys and not is_separable(costs) else 0))
    moves = 0
    s_star = 0.0
    travel = 0.0
    service_sum = 0.0
    travel_sum = 0.0
    is_stale = True  # the table is out of date, and any move may pay
    for t in range(len(requests)):
        request = int(requests[t])
        service += request_cost(costs, facilities, request, occupancy[request], demand[request])
        demand[request] += 1
        may_pay = buys
        if buys and not is_stale:
            level = rule.margin + TOLERANCE * service / 2
            may_pay = count_request(
                costs, facilities, occupancy, demand, rule.price, table, request, level
            )
        if len(curve.s_star):
            s_star = curve.s_star[t]
            copy_into(optimal, curve.optimal[t])
        elif not is_feasible(service, s_star, rule.threshold):
            s_star = search_plan(costs, demand, 0.0, facilities, optimal, 0)
        left = k
        while left > 0:
            action = next_action(
                costs, rule.threshold, facilities, occupancy, demand, service, s_star, optimal, left
            )
            if action == CLOSE and may_pay:
                action = paying_move(costs, facilities, demand, rule.price, rule.margin, service)
            if action == CLOSE:
                break
            write_move(script, moves, t + 1, action)
            travel += _move(costs, facilities, occupancy, action)
            service = service_cost(costs, facilities, demand)
            moves += 1
            left -= 1
            may_pay = buys
            is_stale = True
        if buys and is_stale and left > 0:
            fill_table(costs, facilities, demand, rule.price, table)
            is_stale = False
        service_sum += service
        travel_sum += travel
    return Totals(moves, service_sum, travel_sum)


@kernel
def paying_move(
    costs: Costs, facilities: Ints, demand: Ints, price: float, margin: float, service: float
) -> int:
    """Return rent-or-buy's action: the best move if its surplus exceeds `margin`, or CLOSE."""
    facility, node, surplus = best_move(costs, facilities, demand, price, service)
    return encode(facility, node, len(demand)) if surplus > margin + TOLERANCE * service else CLOSE


@inline
def may_pay_after(costs: Costs, facilities: Ints, request: int, table: Floats) -> bool:
    """Count a request in the table of surpluses, and return False if no move can pay now.

    This spares a script the search through all moves in most rounds.
    """
    if is_separable(costs):
        return True
    add_client(costs, facilities, request, 1.0, table[OPENING], table)
    return table_exceeds(table, 0.0)


@inline
def _move(costs: Costs, facilities: Ints, occupancy: Ints, action: int) -> float:
    """Apply a move, and return its length."""
    facility, node = decode(action, len(occupancy))
    source = facilities[facility]
    facilities[facility] = node
    occupancy[source] -= 1
    occupancy[node] += 1
    return distance(costs, source, node)
