"""One problem on several generated maps, of which each episode draws one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from omfl_gym import checks
from omfl_gym.problem.description import Problem
from omfl_gym.problem.maps import RANDOM_MAPS

MAX_MAP_SEED = 2**62
_KEPT_MAPS = 128
_KEPT_DISTANCES = 20_000_000


def checked_map_seeds(seeds: Any, metric: Any) -> Sequence[int]:
    """A range stays one, so that it may be as long as one likes."""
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
    """Builds the problem on each map when it is first asked for, and keeps the latest ones."""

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
        """Returns an atlas with at most that many of the maps, evenly spaced."""
        return MapPool(self.build, self.seeds[:: -(-len(self.seeds) // most)])
