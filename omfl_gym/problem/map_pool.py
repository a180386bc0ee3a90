"""Several maps for one problem: the pool that episodes draw from, and its arrays for the kernels.

A kernel takes a `MapStack` beside its usual arguments, or None where all lanes share a map. numba
then compiles the lookups away. Only `hot` and `inline` functions may call `costs_at` and the other
`_at` lookups, which return arrays without counting the references to them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline
from omfl_gym.problem.costs import Costs
from omfl_gym.problem.description import Problem
from omfl_gym.problem.maps import RANDOM_MAPS
from omfl_gym.problem.metric import Metric

MAX_MAP_SEED = 2**62
_KEPT_MAPS = 128
_KEPT_DISTANCES = 20_000_000


def checked_map_seeds(seeds: Any, metric: Any) -> Sequence[int]:
    """Return the checked seeds of a map pool. A range stays a range, so it may be of any length."""
    if not (isinstance(metric, str) and metric in RANDOM_MAPS):
        raise ValueError(
            f"map_seed names several maps, but this metric is the same for every seed; "
            f"use one of {', '.join(RANDOM_MAPS)}"
        )
    for seed in (*seeds[:1], *seeds[-1:]) if isinstance(seeds, range) else seeds:
        checks.whole("each map_seed", seed, 0, MAX_MAP_SEED)
    if len(seeds) == 0:
        raise ValueError("map_seed is empty")
    return seeds if isinstance(seeds, range) else [int(seed) for seed in seeds]


class MapPool:
    """The maps that episodes draw from. Each map's problem is built on first use, and cached."""

    def __init__(self, build: Callable[[int], Problem], seeds: Sequence[int]) -> None:
        self.build = build
        self.seeds = seeds
        self._kept: dict[int, Problem] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def problem(self, seed: int) -> Problem:
        if seed not in self._kept:
            problem = replace(self.build(seed), map_seed=seed)
            if len(self._kept) >= min(_KEPT_MAPS, max(_KEPT_DISTANCES // problem.n**2, 1)):
                del self._kept[next(iter(self._kept))]
            self._kept[seed] = problem
        return self._kept[seed]

    def subsample(self, most: int) -> "MapPool":
        """Return a map pool with at most `most` of the maps, evenly spaced."""
        return MapPool(self.build, self.seeds[:: -(-len(self.seeds) // most)])


class MapStack(NamedTuple):
    """The arrays of several maps. A map's *slot* is its row in every array but `slots`."""

    slots: Ints  # (lanes,) the slot of each lane's map
    seed: Ints
    distances: Floats
    mean_distance: Floats
    typical_price: Floats
    repair_penalty: Floats
    layout: Floats  # as in `DrawSettings`
    neighbours: Array  # likewise
    positions: Floats  # as a view shows them; empty unless requested
    reach: Floats  # as in `ConfigurationTable`; empty unless the tables were requested
    travel: Floats  # likewise


@inline
def costs_at(costs: Costs, maps: MapStack | None, lane: int) -> Costs:
    """Return the costs on the lane's map."""
    if maps is None:
        return costs
    distances = maps.distances[maps.slots[lane]]
    return Costs(costs.family, distances, costs.weights, costs.capacity, costs.table)


def problem_at(problem: Problem, maps: MapStack | None, lane: int) -> Problem:
    """Return the problem with the lane's distances, for a solver."""
    if maps is None:
        return problem
    return replace(problem, metric=Metric._trusted(maps.distances[maps.slots[lane]]))


def for_lanes(maps: MapStack | None, lanes: Ints) -> MapStack | None:
    """Return the stack for a batch that holds only these lanes."""
    return None if maps is None else maps._replace(slots=maps.slots[lanes])
