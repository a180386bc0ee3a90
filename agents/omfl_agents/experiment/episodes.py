"""A set of episodes that several agents can play, and what happened in one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from omfl_agents.legacy import open_old_pickles
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.engine.engine import Engine
from omfl_gym.engine.lane_maps import drawn_seeds
from omfl_gym.optimum.service_curve import ServiceCurve, service_curve
from omfl_gym.problem.description import Problem, priced_moves
from omfl_gym.problem.moves import Move
from omfl_gym.requests.generators import Generator
from omfl_gym.requests.stream import first_state

T = TypeVar("T")
TimedMove = tuple[int, Move]  # a round t, and a move that was made in it

MAX_EPISODES = 1_000_000
MAX_REQUESTS_IN_ALL = 100_000_000  # every agent's cost is kept at each of them
MAX_LANES = 512
_MAX_BYTES = 200_000_000


@dataclass(frozen=True)
class Episode:
    """The record of one episode, as one agent played it."""

    requests: Array  # (T,)
    cost: Floats  # (T,) cost_t
    service: float  # at the end
    movement: float
    repairs: int
    moves: Ints  # (moves, 4): t, facility, source, destination; repairs included

    def ending(self, problem: Problem) -> dict[str, list[Any]]:
        """Return the final demand and facilities, and all moves, for a picture of the episode."""
        facilities = problem.start.tolist()
        for _, facility, _, target in self.moves.tolist():
            facilities[facility] = target
        demand = np.bincount(self.requests, minlength=problem.n).tolist()
        return {"demand": demand, "facilities": facilities, "moves": self.moves.tolist()}

    def timed_moves(self, problem: Problem) -> list[TimedMove]:
        """Return each move with its round, and with its gain on the requests up to that round."""
        facilities = problem.start.copy()
        demand = np.zeros(problem.n, np.int64)
        counted = 0
        timed = []
        for t, facility, _, destination in self.moves.tolist():
            demand += np.bincount(self.requests[counted:t], minlength=problem.n)
            counted = t
            (move,) = priced_moves(problem, facilities, demand, [(facility, destination)])
            timed.append((t, move))
            facilities[facility] = destination
        return timed


class Episodes:
    """A set of episodes, where episode i is the first that follows `reset(seed=seeds[i])`.

    `lists` gives the requests outright instead. Where they are external, `source_of` gives the
    source for each slice of the episodes that is played as one batch.
    """

    def __init__(
        self,
        config: EnvConfig,
        seeds: Sequence[int],
        lists: Sequence[Array] | None = None,
        source_of: Callable[[slice], ExternalRequests] | None = None,
    ) -> None:
        self.config = replace(config, reward="cost")
        self.problem = config.problem
        self.seeds = seeds
        self._lists = lists
        self._source_of = source_of
        if lists is None and isinstance(config.requests, Generator):
            require_room(len(seeds), config.horizon)

    def __len__(self) -> int:
        return len(self.seeds)

    @property
    def reacts(self) -> bool:
        """Whether the requests depend on the player."""
        return self._lists is None and self.config.reacts

    @cached_property
    def map_seeds(self) -> list[int]:
        """The map that each episode draws; empty if there is only one."""
        map_pool = self.config.map_pool
        if map_pool is None:
            return []
        return drawn_seeds(
            map_pool, np.array([first_state(seed) for seed in self.seeds], np.uint64)
        )

    @cached_property
    def by_map(self) -> list[tuple[list[int], "Episodes"]]:
        """The episodes of each map, with their indices in this set."""
        if self.config.map_pool is None:
            return [(list(range(len(self))), self)]
        places: dict[int, list[int]] = {}
        for place, map_seed in enumerate(self.map_seeds):
            places.setdefault(map_seed, []).append(place)
        return [(rows, self.part(rows)) for rows in places.values()]

    def part(self, rows: list[int]) -> "Episodes":
        """Return the episodes at `rows`, which must all have drawn the same map."""
        lists = None if self._lists is None else [self._lists[row] for row in rows]
        config = self.config.on_map(self.map_seeds[rows[0]])
        return Episodes(config, [self.seeds[row] for row in rows], lists)

    @cached_property
    def problems(self) -> list[Problem]:
        """The problem of each episode."""
        return in_order((rows, [part.problem] * len(rows)) for rows, part in self.by_map)

    @cached_property
    def sequences(self) -> list[Array]:
        """The requests of each episode, drawn once for all agents. An opponent has none."""
        if self.config.map_pool is not None:
            return in_order((rows, part.sequences) for rows, part in self.by_map)
        if self._lists is not None:
            return [np.asarray(requests, np.int32) for requests in self._lists]
        drawn: list[Array] = []
        total = 0
        for rows in _slices(len(self), affordable_lanes(self.config, MAX_LANES)):
            engine = self._seeded(rows)
            lengths = engine.fields["length"].tolist()
            drawn += [row[:end] for row, end in zip(engine.lanes.requests, lengths, strict=True)]
            total += sum(lengths)
            require_room(len(self), total // len(drawn))
        return drawn

    @cached_property
    def service_curves(self) -> list[ServiceCurve]:
        """S* along each episode, found once for all agents."""
        return [service_curve(self.problem, requests) for requests in self.sequences]

    def cut_to(self, length: int) -> "Episodes":
        """Return the same episodes, truncated after `length` requests."""
        lists = None if self._lists is None else [each[:length] for each in self._lists]
        return Episodes(replace(self.config, horizon=length), self.seeds, lists)

    def engines(self, most_lanes: int) -> Iterator[tuple[slice, Engine]]:
        """Yield slices of the episodes, each with an engine reset to them. They need one map."""
        if self.reacts:
            for rows in _slices(len(self), affordable_lanes(self.config, most_lanes)):
                yield rows, self._seeded(rows)
            return
        width = _lanes_within_memory(self.problem, max(map(len, self.sequences)), most_lanes)
        for rows in _slices(len(self), width):
            yield rows, Engine.replaying(self.problem, self.sequences[rows])

    def _seeded(self, rows: slice) -> Engine:
        seeds = self.seeds[rows]
        config = self.config
        if self._source_of is not None:
            config = replace(config, requests=self._source_of(rows))
        engine = Engine(config, len(seeds))
        engine.reset(seeds, np.ones(len(seeds), bool), np.random.default_rng(0))
        return engine


def in_order(parts: Iterable[tuple[list[int], Iterable[T]]]) -> list[T]:
    """Merge parts of the form (indices, values) into one list, ordered by index."""
    placed = {row: value for rows, values in parts for row, value in zip(rows, values, strict=True)}
    return [placed[row] for row in range(len(placed))]


class EpisodePool:
    """A source of requests that draws each episode from lists that are at hand."""

    def __init__(self, lists: Sequence[Array]) -> None:
        self.lists = lists

    def __call__(self, rng: np.random.Generator) -> Array:
        return self.lists[int(rng.integers(len(self.lists)))]


def require_room(episodes: int, length: int) -> None:
    """Refuse more episodes or requests than memory allows."""
    if episodes > MAX_EPISODES:
        raise ValueError(f"episodes must be at most {MAX_EPISODES:,}, not {episodes:,}")
    if episodes * length > MAX_REQUESTS_IN_ALL:
        raise ValueError(
            f"episodes must be at most {MAX_REQUESTS_IN_ALL // length:,} at a length of "
            f"{length:,}, not {episodes:,}: the limit is {MAX_REQUESTS_IN_ALL:,} requests in all"
        )


def affordable_lanes(config: EnvConfig, wanted: int) -> int:
    """Return `wanted` lanes, or fewer if their masks or requests would take too much memory."""
    length = config.horizon if isinstance(config.requests, Generator) else 0
    if isinstance(config.requests, EpisodePool):
        length = max(map(len, config.requests.lists))
    return _lanes_within_memory(config.problem, length, wanted)


def _lanes_within_memory(problem: Problem, length: int, wanted: int) -> int:
    return max(min(_MAX_BYTES // (problem.n * (problem.k + 32) + 12 * length), wanted), 1)


def _slices(count: int, width: int) -> list[slice]:
    return [slice(first, first + width) for first in range(0, count, width)]


open_old_pickles(__name__)
