"""Which map each lane plays, where every episode draws its own."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array, Ints
from omfl_gym.engine.config import EnvConfig
from omfl_gym.legacy import open_old_pickles
from omfl_gym.optimum.enumeration import table_of
from omfl_gym.optimum.methods import is_enumerable
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapPool, MapStack
from omfl_gym.problem.metric import centred_layout
from omfl_gym.requests.stream import first_states

# Setting up a map takes as long as ten steps of a batch, so maps that no lane plays are kept too.
_MOST_KEPT_MAPS = 1024
_MOST_KEPT_BYTES = 128 * 2**20

# Each entry computes one array of the stack for one map.
_PARTS: dict[str, Callable[[EnvConfig, Problem], Any]] = {
    "seed": lambda _, problem: problem.map_seed,
    "distances": lambda _, problem: problem.costs().distances,
    "mean_distance": lambda _, problem: problem.metric.mean_distance,
    "typical_price": lambda _, problem: problem.typical_price,
    "repair_penalty": lambda _, problem: problem.repair_penalty,
    "layout": lambda config, problem: config.draw_settings(problem).layout,
    "neighbours": lambda config, problem: config.draw_settings(problem).neighbours,
    "positions": lambda _, problem: centred_layout(problem.metric),
    "reach": lambda _, problem: table_of(problem).reach,
    "travel": lambda _, problem: table_of(problem).travel,
}


def drawn_seeds(map_pool: MapPool, streams: Array) -> list[int]:
    """Return each episode's map seed, derived from its random stream without advancing it."""
    return [map_pool.seeds[bits % len(map_pool.seeds)] for bits in first_states(streams).tolist()]


class LaneMaps:
    """A bounded cache of maps in slots. A new map takes the slot of the oldest unused map.

    The map of each lane's last episode is kept as well, for that episode's final observation.
    """

    def __init__(self, config: EnvConfig, lanes: int) -> None:
        assert config.map_pool is not None
        self.config = config
        self.map_pool = config.map_pool
        self.capacity = _capacity(config, len(config.map_pool.seeds), lanes)
        self.seeds = np.full(lanes, config.map_pool.seeds[0])  # of each lane's map
        self.slots = np.zeros(lanes, np.int64)
        self.last_slots = np.zeros(lanes, np.int64)
        self._problems = {0: config.problem}  # by slot
        self._slot_of = {config.map_pool.seeds[0]: 0}
        self._latest_slot = 0
        self._arrays: dict[str, Array] = {}
        self._stacks: dict[tuple[bool, bool], MapStack] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Store only the config and the seeds, from which the maps can be rebuilt."""
        return {"config": self.config, "seeds": self.seeds.tolist()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        lanes = len(state["seeds"])
        LaneMaps.__init__(self, state["config"], lanes)
        self.assign(np.arange(lanes), state["seeds"])

    def problem(self, lane: int) -> Problem:
        return self._problems[self.slots[lane]]

    def assign(self, lanes: Ints, seeds: Sequence[int]) -> None:
        """Put each of `lanes` on the map with its entry of `seeds`."""
        for lane, seed in zip(lanes.tolist(), seeds, strict=True):
            self.last_slots[lane] = self.slots[lane]
            self.slots[lane] = self._slot_of[seed] if seed in self._slot_of else self._load(seed)
            self.seeds[lane] = seed

    def stack(self, tables: bool, positions: bool) -> MapStack:
        """Return the maps as a stack, whose arrays follow every later `assign`.

        Tables and positions are slow to compute, so the stack has them only on request.
        """
        if (tables, positions) not in self._stacks:
            empty = np.zeros((self.capacity, 0, 0))
            left_out: dict[str, Array] = {} if positions else {"positions": empty}
            if not tables:
                left_out |= {"reach": empty, "travel": np.zeros((self.capacity, 0))}
            kept = {name: self._array(name) for name in _PARTS if name not in left_out}
            self._stacks[tables, positions] = MapStack(self.slots, **kept, **left_out)
        return self._stacks[tables, positions]

    def _array(self, name: str) -> Array:
        if name not in self._arrays:
            example = np.asarray(_PARTS[name](self.config, self.problem(0)))
            self._arrays[name] = np.zeros((self.capacity, *example.shape), example.dtype)
            for slot, problem in self._problems.items():
                self._arrays[name][slot] = _PARTS[name](self.config, problem)
        return self._arrays[name]

    def _load(self, seed: int) -> int:
        """Load a map into a slot that no lane uses, and return the slot."""
        problem = self.map_pool.problem(seed)
        slot = (self._latest_slot + 1) % self.capacity
        while slot in self.slots or slot in self.last_slots:
            slot = (slot + 1) % self.capacity
        if (evicted := self._problems.get(slot)) is not None:
            assert evicted.map_seed is not None
            del self._slot_of[evicted.map_seed]
        for name, array in self._arrays.items():
            array[slot] = _PARTS[name](self.config, problem)
        self._problems[slot] = problem
        self._slot_of[seed] = self._latest_slot = slot
        return slot


def _capacity(config: EnvConfig, maps: int, lanes: int) -> int:
    """Return how many maps to cache, or refuse a batch whose maps would not fit in memory."""
    problem = config.problem
    size = 8 * problem.n**2
    may_need_table = problem.threshold is not None or config.reward == "regret" or config.reacts
    if may_need_table and is_enumerable(problem):
        size += 8 * problem.n * math.comb(problem.n, min(problem.k, problem.n))
    if (needed := size * min(maps, lanes)) > checks.MAX_BATCH_BYTES:
        raise ValueError(
            f"num_envs={lanes:,} on {maps:,} maps would need {needed / 2**30:,.1f} GiB for the "
            f"maps at this n and k; the limit is {checks.MAX_BATCH_BYTES // 2**30} GiB"
        )
    return min(maps, max(2 * lanes + 1, min(_MOST_KEPT_MAPS, _MOST_KEPT_BYTES // size)))


open_old_pickles(__name__)
