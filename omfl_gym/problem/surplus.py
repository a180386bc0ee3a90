"""The surplus of every single move, kept up to date request by request.

A move's gain is how far it lowers the service cost, and its surplus is that gain minus its price.
On a general metric a table holds the surpluses: moving facility j to node v has the surplus
`table[j, v] + table[OPENING, v]`. Requests only lower the first k rows, so their maximum, once
stored in the row CAP, stays an upper bound. This bound rules out most nodes at once. Separable
costs need no table.
"""

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.compiled import inline
from omfl_gym.problem.costs import Costs, arrival_gain, departure_loss, is_separable
from omfl_gym.problem.moves import add_client, best_separable_move, two_nearest

OPENING = -2  # the two rows after the facilities' own
CAP = -1
EXTRA_ROWS = 2


@inline
def fill_table(costs: Costs, facilities: Ints, demand: Ints, price: float, table: Floats) -> None:
    """Fill the table from scratch. `price` is the price of a unit of distance."""
    if is_separable(costs):
        return
    n = len(demand)
    opening = table[OPENING]
    for facility, site in enumerate(facilities):
        row = table[facility]
        lengths = costs.distances[site]
        for node in range(n):
            row[node] = -price * lengths[node]
    for node in range(n):
        opening[node] = 0.0
    for client in range(n):
        if demand[client]:
            add_client(costs, facilities, client, float(demand[client]), opening, table)
    _fill_caps(table)


@inline
def update_table(
    costs: Costs, before: Ints, facilities: Ints, demand: Ints, price: float, table: Floats
) -> None:
    """Update the table after moves from `before`. With many facilities, few clients change."""
    for facility, site in enumerate(facilities):
        if site != before[facility]:
            row = table[facility]
            left = costs.distances[before[facility]]
            reached = costs.distances[site]
            for node in range(len(demand)):
                row[node] -= price * (reached[node] - left[node])
    for client in range(len(demand)):
        if demand[client] == 0:
            continue
        if two_nearest(costs, before, client) != two_nearest(costs, facilities, client):
            add_client(costs, before, client, -float(demand[client]), table[OPENING], table)
            add_client(costs, facilities, client, float(demand[client]), table[OPENING], table)
    _fill_caps(table)


@inline
def _fill_caps(table: Floats) -> None:
    caps = table[CAP]
    for node in range(len(caps)):
        caps[node] = -np.inf
    for facility in range(len(table) - EXTRA_ROWS):
        row = table[facility]
        for node in range(len(caps)):
            caps[node] = max(caps[node], row[node])


@inline
def count_request(
    costs: Costs,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    price: float,
    table: Floats,
    request: int,
    level: float,
) -> bool:
    """Add a request that `demand` already counts, and tell whether a surplus now exceeds `level`.

    No surplus may have exceeded `level` before the request.
    """
    if not is_separable(costs):
        nearest = add_client(costs, facilities, request, 1.0, table[OPENING], table)
        return nearest > 0 and table_exceeds(table, level)
    # By property (6), only moves to the request's node have gained.
    if occupancy[request] < len(facilities):
        gain = arrival_gain(costs, occupancy, demand, request)
        for site in facilities:
            if (
                site != request
                and gain - departure_loss(costs, occupancy, demand, site) - price > level
            ):
                return True
    return False


@inline
def exceeds(
    costs: Costs,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    price: float,
    table: Floats,
    level: float,
) -> bool:
    """Tell whether any move has a surplus above `level`."""
    if is_separable(costs):
        return best_separable_move(costs, facilities, occupancy, demand, 0.0)[2] - price > level
    return table_exceeds(table, level)


@inline
def table_exceeds(table: Floats, level: float) -> bool:
    """Tell whether a surplus in the table exceeds `level`, and tighten the caps that it checks."""
    opening, caps = table[OPENING], table[CAP]
    candidates = 0
    for node in range(len(caps)):  # This loop vectorises, and mostly spares the next.
        candidates += opening[node] + caps[node] > level
    if candidates == 0:
        return False
    for node in range(len(caps)):
        if opening[node] + caps[node] > level:
            cap = -np.inf
            for facility in range(len(table) - EXTRA_ROWS):
                cap = max(cap, table[facility, node])
            caps[node] = cap
            if opening[node] + cap > level:
                return True
    return False
