"""A quick stand-in for OPT_t on a general metric, which the player cannot influence."""

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import hot
from omfl_gym.optimum.local_search import best_swap
from omfl_gym.problem.costs import Costs, nearest_distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.stack import MapStack, costs_at

_LEAST_PAUSE = 8  # requests between two looks for a better configuration


class Shadow:
    """Now and then it moves one facility. Like OPT, it pays only for its distance from the start.

    It is used as a `IncrementalOptimum` is, whose estimate would take a third of the view's time.
    """

    needs_tables = False

    def __init__(self, problem: Problem, lanes: int) -> None:
        self.problem = problem
        self.seen = np.zeros(lanes, np.int64)
        self.value = np.zeros(lanes)
        self.demand = np.zeros((lanes, problem.n), np.int64)
        self.facilities = np.zeros((lanes, problem.k), np.int64)

    def restart(self, lanes: Array, maps: MapStack | None) -> None:
        self.seen[lanes] = self.value[lanes] = self.demand[lanes] = 0
        self.facilities[lanes] = self.problem.start

    def catch_up(
        self, costs: Costs, maps: MapStack | None, requests: Array, times: Ints, sums: Floats
    ) -> Floats:
        """The value in each lane after `times` requests. Those on the way are added to `sums`."""
        _follow(
            costs, maps, self.problem.move_cost, self.problem.start, requests, times, self.seen,
            self.demand, self.facilities, self.value, sums,
        )  # fmt: skip
        return self.value


@hot
def _follow(
    shared_costs: Costs,
    maps: MapStack | None,
    price: float,
    start: Ints,
    requests: Array,
    times: Ints,
    seen: Ints,
    demand: Ints,
    facilities: Ints,
    value: Floats,
    sums: Floats,
) -> None:
    pause = max(_LEAST_PAUSE, demand.shape[1] // 16)  # a look costs n * n
    for lane in range(len(times)):
        costs = costs_at(shared_costs, maps, lane)
        sites = facilities[lane]
        counts = demand[lane]
        for t in range(seen[lane], times[lane]):
            request = int(requests[lane, t])
            counts[request] += 1
            value[lane] += nearest_distance(costs, sites, request)
            if t % pause == pause - 1:
                mover, target, saved = best_swap(costs, counts, price, start, sites, len(start))
                if saved > 0:
                    sites[mover] = target
                    value[lane] -= saved
            sums[lane] += value[lane]
        seen[lane] = times[lane]
