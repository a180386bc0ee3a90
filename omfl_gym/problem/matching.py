"""Cheapest matchings, compiled because kernels cannot call scipy's."""

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.compiled import kernel
from omfl_gym.problem.costs import Costs, distance


@kernel
def assign(cost: Floats) -> tuple[Ints, Floats, Floats]:
    """Give each row its own column at least total cost, by shortest augmenting paths.

    Return each row's column, and the dual prices of the rows and of the columns.
    """
    rows, columns = cost.shape
    row_price = np.zeros(rows)
    column_price = np.zeros(columns)
    holder = np.zeros(columns, np.int64)  # a column's row plus 1, or 0 while it is free
    chosen = np.zeros(rows, np.int64)
    reached_from = np.zeros(columns, np.int64)
    settled = np.zeros(columns, np.int64)
    length = np.zeros(columns)
    for newcomer in range(rows):
        for column in range(columns):
            length[column] = np.inf
            settled[column] = 0
        row = newcomer
        so_far = 0.0
        end = 0
        while row >= 0:
            shortest = np.inf
            for column in range(columns):
                if settled[column]:
                    continue
                through = so_far + cost[row, column] - row_price[row] - column_price[column]
                if through < length[column]:
                    length[column] = through
                    reached_from[column] = row
                if length[column] < shortest:
                    shortest = length[column]
                    end = column
            so_far = shortest
            settled[end] = 1
            row = holder[end] - 1
        row_price[newcomer] += so_far
        for column in range(columns):
            if settled[column] and holder[column]:
                row_price[holder[column] - 1] += so_far - length[column]
                column_price[column] -= so_far - length[column]
        while row != newcomer:
            row = reached_from[end]
            holder[end] = row + 1
            chosen[row], end = end, chosen[row]
    return chosen, row_price, column_price


@kernel
def match(costs: Costs, facilities: Ints, sites: Ints) -> tuple[Ints, float]:
    """Return each facility's site in a cheapest relocation, and the total distance moved.

    Facilities already on a site stay, which by the triangle inequality loses nothing.
    """
    k = len(facilities)
    destinations = facilities.copy()
    movers = np.zeros(k, np.int64)
    vacant = sites.copy()
    moving = 0
    unfilled = k
    for facility in range(k):
        place = 0
        while place < unfilled and vacant[place] != facilities[facility]:
            place += 1
        if place < unfilled:
            unfilled -= 1
            vacant[place] = vacant[unfilled]
        else:
            movers[moving] = facility
            moving += 1
    lengths = np.zeros((moving, moving))
    for row in range(moving):
        for column in range(moving):
            lengths[row, column] = distance(costs, facilities[movers[row]], vacant[column])
    chosen = assign(lengths)[0]
    total = 0.0
    for row in range(moving):
        destinations[movers[row]] = vacant[chosen[row]]
        total += lengths[row, chosen[row]]
    return destinations, total
