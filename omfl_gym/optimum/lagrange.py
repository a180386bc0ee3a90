"""Lower bounds on any metric, by Lagrangian relaxation.

The constraint that every client is served is replaced by a Lagrange multiplier for each client. A
node then earns the amounts by which it undercuts the multipliers. Choosing the open nodes is a
sort, or a matching when moving has a price. Any multipliers give a valid bound, and the volume
algorithm searches for the best.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.compiled import kernel, subroutine
from omfl_gym.problem.costs import copy_into
from omfl_gym.problem.matching import assign


class Instance(NamedTuple):
    """The costs of one facility location problem."""

    serve: Floats  # (clients, nodes): demand times distance
    move: Floats  # (k, nodes): the price of taking each facility to each node
    moves_are_free: bool
    bonus: Floats  # (nodes,): a large prize for opening a node, which forces it open; or 0


@kernel
def relax(instance: Instance, multipliers: Floats, opened: Ints, surcharge: Floats) -> float:
    """Return the lower bound that the Lagrange multipliers give.

    Fill `opened` with each facility's node, or -1 if the facility is idle. Fill `surcharge` with
    the least that the bound rises if a node must be open.
    """
    clients, nodes = instance.serve.shape
    earnings = instance.bonus.copy()
    bound = 0.0
    for bonus_value in instance.bonus:
        bound += bonus_value
    for client in range(clients):
        multiplier = multipliers[client]
        serve = instance.serve[client]
        bound += multiplier
        for node in range(nodes):
            earnings[node] += max(multiplier - serve[node], 0.0)
    if instance.moves_are_free:
        return bound - _open_top_k(earnings, opened, surcharge)
    return bound - _open_by_matching(instance.move, earnings, opened, surcharge)


@subroutine
def _open_top_k(earnings: Floats, opened: Ints, surcharge: Floats) -> float:
    """Open the k nodes that earn most, and return their total earnings."""
    k = len(opened)
    top = np.zeros(k)  # sorted, richest first
    for facility in range(k):
        opened[facility] = -1
    for node in range(len(earnings)):
        place = k
        while place > 0 and earnings[node] > top[place - 1]:
            place -= 1
            if place + 1 < k:
                top[place + 1] = top[place]
                opened[place + 1] = opened[place]
        if place < k:
            top[place] = earnings[node]
            opened[place] = node
    for node in range(len(earnings)):
        surcharge[node] = max(top[k - 1] - earnings[node], 0.0)
    profit = 0.0
    for value in top:
        profit += value
    return profit


@subroutine
def _open_by_matching(move: Floats, earnings: Floats, opened: Ints, surcharge: Floats) -> float:
    """Open nodes by a cheapest matching of facilities, and return the earnings less the moves."""
    k, nodes = move.shape
    cost = np.zeros((k, nodes + k))  # The last k columns stand for staying idle.
    for facility in range(k):
        for node in range(nodes):
            cost[facility, node] = move[facility, node] - earnings[node]
    chosen, row_price, column_price = assign(cost)
    for node in range(nodes):
        surcharge[node] = np.inf
    profit = 0.0
    for facility in range(k):
        profit -= cost[facility, chosen[facility]]
        opened[facility] = chosen[facility] if chosen[facility] < nodes else -1
        for node in range(nodes):
            reduced = cost[facility, node] - row_price[facility] - column_price[node]
            surcharge[node] = min(surcharge[node], max(reduced, 0.0))
    return profit


@kernel
def ascend(
    instance: Instance,
    weights: Floats,
    multipliers: Floats,
    opened: Ints,
    upper: float,
    enough: float,
    step_size: float,
    iterations: int,
) -> tuple[float, float, Floats]:
    """Improve `multipliers` in place by the volume algorithm, until the bound is `enough`.

    Return the bound, the step size to resume with, and how often each node was open lately.
    """
    clients, nodes = instance.serve.shape
    trial = multipliers.copy()
    trial_opened = opened.copy()
    surcharge = np.zeros(nodes)
    usage = np.zeros(nodes)
    direction = np.zeros(clients)
    bound = -np.inf
    failures = 0
    for iteration in range(iterations):
        value = relax(instance, trial, trial_opened, surcharge)
        if value > bound:
            bound = value
            failures = 0
            step_size = min(step_size * 1.1, 2.0)
            copy_into(opened, trial_opened)
            for client in range(clients):
                multipliers[client] = trial[client]
        elif (failures := failures + 1) % 10 == 0:
            step_size *= 0.66
        # Averaging the subgradients stops the zigzag of the plain method.
        blend = 0.1 if iteration else 1.0
        norm = 0.0
        for node in range(nodes):
            usage[node] *= 1 - blend
        for node in trial_opened:
            if node >= 0:
                usage[node] += blend
        for client in range(clients):
            unserved = 1.0
            for node in trial_opened:
                if node >= 0 and instance.serve[client, node] < trial[client]:
                    unserved -= 1.0
            direction[client] += blend * (unserved - direction[client])
            norm += weights[client] * direction[client] ** 2
        if bound >= enough or norm == 0:
            break
        step = step_size * (upper - bound) / norm
        for client in range(clients):
            trial[client] = max(
                multipliers[client] + step * weights[client] * direction[client], 0.0
            )
    return bound, step_size, usage
