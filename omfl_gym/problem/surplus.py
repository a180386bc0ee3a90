"""The surplus of every single move, kept up to date request by request.

A move's gain is how far it lowers the service cost, and its surplus is that gain minus its price.
On a general metric a table of k + 1 rows holds them: moving facility j to node v has the surplus
`table[j, v] + table[k, v]`. Separable costs need no table.
"""

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.compiled import inline
from omfl_gym.problem.costs import Costs, is_separable, saving
from omfl_gym.problem.moves import add_client


@inline
def fill_table(costs: Costs, facilities: Ints, demand: Ints, price: float, table: Floats) -> None:
    """From scratch, as is needed after a move. `price` is that of a unit of distance."""
    if is_separable(costs):
        return
    k, n = len(facilities), len(demand)
    for facility in range(k):
        lengths = costs.distances[facilities[facility]]
        for node in range(n):
            table[facility, node] = -price * lengths[node]
    for node in range(n):
        table[k, node] = 0.0
    for client in range(n):
        if demand[client]:
            add_client(costs, facilities, client, float(demand[client]), table[k], table)


@inline
def count_request(
    costs: Costs,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    price: float,
    table: Floats,
    request: int,
) -> float:
    """Add a request that `demand` already counts; return the best surplus that it has raised.

    It raises only those of moves that would serve it better. With none, the result is -inf.
    """
    k, best = len(facilities), -np.inf
    if is_separable(costs):
        if occupancy[request] < k:
            gain = saving(costs, request, occupancy[request] + 1, demand[request])
            for site in facilities:
                if site != request:
                    loss = saving(costs, site, occupancy[site], demand[site])
                    best = max(best, gain - loss - price)
        return best
    nearest = add_client(costs, facilities, request, 1.0, table[k], table)
    lengths = costs.distances[request]
    for node in range(len(demand) if nearest > 0 else 0):
        if lengths[node] < nearest:
            for facility in range(k):
                best = max(best, table[facility, node] + table[k, node])
    return best
