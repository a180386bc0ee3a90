"""Several maps in one set of arrays, so that a kernel can play each lane on its own map.

A kernel takes the stack beside its usual arguments, or None where all lanes share a map. numba
then compiles the lookups away. Only `hot` and `inline` functions may call `costs_at` and its
like: those return arrays without counting the references to them.
"""

from dataclasses import replace
from typing import NamedTuple

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline
from omfl_gym.problem.costs import Costs
from omfl_gym.problem.description import Problem
from omfl_gym.problem.metric import Metric


class MapStack(NamedTuple):
    """Each map has a slot, which is its place along the first axis of all but `slots`."""

    slots: Ints  # (lanes,) the slot of each lane's map
    seed: Ints
    distances: Floats
    mean_distance: Floats
    typical_price: Floats
    repair_penalty: Floats
    layout: Floats  # as in `DrawSettings`
    neighbours: Array  # likewise
    positions: Floats  # as a view shows them; empty unless they were asked for
    reach: Floats  # as in `ConfigurationTable`; empty unless the tables were asked for
    travel: Floats  # likewise


@inline
def costs_at(costs: Costs, maps: MapStack | None, lane: int) -> Costs:
    if maps is None:
        return costs
    distances = maps.distances[maps.slots[lane]]
    return Costs(costs.family, distances, costs.weights, costs.capacity, costs.table)


def problem_at(problem: Problem, maps: MapStack | None, lane: int) -> Problem:
    """The problem with the lane's distances, for a solver."""
    if maps is None:
        return problem
    return replace(problem, metric=Metric._trusted(maps.distances[maps.slots[lane]]))


def for_lanes(maps: MapStack | None, lanes: Ints) -> MapStack | None:
    """The stack for a batch that holds only these lanes."""
    return None if maps is None else maps._replace(slots=maps.slots[lanes])
