"""The engine, which calls the compiled step and does the few things that need Python."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self, TypeVar, cast

import numpy as np

from omfl_gym.arrays import Array, Bools, Ints, Observation, read_only
from omfl_gym.compiled import compiled_for
from omfl_gym.engine.batch_loop import ACT, IDLE, RESTART, REVEAL, SOME_IDLE, run, run_in_threads
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.engine.feeds import FunctionFeed, due_lanes, make_feed
from omfl_gym.engine.lane_maps import LaneMaps, drawn_seeds
from omfl_gym.engine.state import (
    AT,
    ENUMERATED,
    SOLVED,
    copy_lanes,
    make_lanes,
    make_params,
    observation_parts,
    read_scalars,
)
from omfl_gym.legacy import open_old_pickles
from omfl_gym.optimum.solver import Solver
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack
from omfl_gym.requests.draw import WINDOWS, DrawSettings
from omfl_gym.requests.generators import Generator, Windows
from omfl_gym.requests.stream import first_state
from omfl_gym.rewards import RewardBaseline

T = TypeVar("T")

# A lookup is several times faster than making an np.int64.
_cached_int64 = lru_cache(4096)(np.int64)


def shallow_copy(original: T) -> T:
    """Copy the attributes directly. `copy.copy` is slower, and would run a pickle's migrations."""
    clone = object.__new__(type(original))
    vars(clone).update(cast(dict[str, Any], original.__getstate__()))
    return clone


class Engine:
    """A batch of `count` episodes of one config. The single environment runs on one lane.

    With several maps, `params` describes the first map, and the kernels look up each lane's own.
    """

    def __init__(self, config: EnvConfig, count: int, threads: int = 1) -> None:
        problem = config.problem
        self.config = config
        self.threads = min(threads, count)
        self.feed = make_feed(config.requests, count)
        self.params = make_params(problem, config.draw_settings(problem), config.horizon)
        room = config.horizon if isinstance(config.requests, Generator) else 1
        self.lanes = make_lanes(self.params, count, room)
        self.maps = None if config.map_pool is None else LaneMaps(config, count)
        self.baseline = RewardBaseline.for_reward(config.reward, problem, count)
        self.seeded = np.zeros(count, bool)
        self._no_actions = np.zeros(count, np.int64)
        self.ready = False

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached properties, since a copied view would not follow its array."""
        return {name: value for name, value in vars(self).items() if name not in vars(Engine)}

    @property
    def problem(self) -> Problem:
        """The problem on the first lane's map."""
        return self.problem_of(0)

    def problem_of(self, lane: int) -> Problem:
        return self.config.problem if self.maps is None else self.maps.problem(lane)

    def stack(self, tables: bool = False, positions: bool = False) -> MapStack | None:
        """Return the stack of maps with the parts that a kernel needs, or None on a single map."""
        return None if self.maps is None else self.maps.stack(tables, positions)

    @classmethod
    def replaying(cls, problem: Problem, sequences: Sequence[Array]) -> Self:
        """Return an engine that has begun one of these checked request sequences in each lane."""
        lengths = [len(sequence) for sequence in sequences]
        engine = cls(EnvConfig(problem, ExternalRequests(), max(lengths)), len(sequences))
        engine.make_room(max(lengths))
        for row, sequence in zip(engine.lanes.requests, sequences, strict=True):
            row[: len(sequence)] = sequence
        engine.restart(np.ones(len(sequences), bool))
        engine.lanes.scalars["length"] = lengths
        engine.tabulate_ahead(np.arange(len(sequences)))
        return engine

    def fork(self, future: Ints) -> Self:
        """Return a copy of this engine's one lane, whose remaining requests are `future`."""
        past = self.lanes.requests[0, : self.fields["t"][0]]
        requests = np.concatenate([past, future], dtype=np.int32)
        length = len(requests)
        problem = self.problem
        clone = shallow_copy(self)
        clone.feed = clone.maps = None
        clone.seeded = self.seeded.copy()
        clone.config = EnvConfig(problem, Windows(requests, length), length, self.config.reward)
        generator = DrawSettings(WINDOWS, problem.n, sequence=requests, length=length)
        if self.maps is None:
            clone._run = self._run
            clone.params = self.params._replace(generator=generator, horizon=length)
        else:
            clone.params = make_params(problem, generator, length)
        clone.lanes = copy_lanes(self.lanes._replace(requests=requests[None]))
        clone.lanes.scalars["length"] = length
        if self.baseline is not None:
            clone.baseline = self.baseline.fork(problem)
        return clone

    @property
    def runs_alone(self) -> bool:
        """Whether compiled code can play a begun episode to its end, after `tabulate_ahead`."""
        knows_requests = self.feed is None or isinstance(self.feed, FunctionFeed)
        return knows_requests and self.params.constraint != SOLVED

    def tabulate_ahead(self, lanes: Ints) -> None:
        """Tabulate a user's sigma as far as the whole episodes of these lanes need."""
        if self.config.problem.sigma is not None:
            rows = (self.lanes.requests[lane, : self.fields["length"][lane]] for lane in lanes)
            most = max((int(np.bincount(row).max()) for row in rows), default=0)
            self.params = self.params._replace(costs=self.problem.costs(most))

    @cached_property
    def _run(self) -> Callable[..., int]:
        return compiled_for(run, self.params, self.step_maps, self.lanes, np.zeros(1, np.int64), 0)

    @cached_property
    def step_maps(self) -> MapStack | None:
        """The stack of maps that goes with `params`."""
        return self.stack(tables=self.params.constraint == ENUMERATED)

    @cached_property
    def fields(self) -> dict[str, Array]:
        """Each field of the scalars, for all lanes."""
        return {field: self.lanes.scalars[field] for field in AT}

    @cached_property
    def _observed(self) -> list[tuple[str, Array, type]]:
        """Each key of the observation, with its values in all lanes and its dtype."""
        rows = len(self.seeded)
        return [
            (key, self._values_of(key).reshape(rows, *part.shape), part.dtype)
            for key, part in observation_parts(self.problem).items()
        ]

    @cached_property
    def _views(self) -> Observation:
        return {key: read_only(values) for key, values, _ in self._observed}

    @cached_property
    def _observed_by_lane(self) -> dict[int, list[tuple[str, Array | None, int]]]:
        """The results of `_observed_in`, for the lanes that have been observed by themselves."""
        return {}

    def _observed_in(self, lane: int) -> list[tuple[str, Array | None, int]]:
        """List a lane's keys, each with its array, or else with its index among the scalars."""
        parts: list[tuple[str, Array | None, int]] = []
        for key, part in observation_parts(self.problem).items():
            if part.shape:
                values = self._values_of(key)
                parts.append((key, values[lane] if values.ndim > 1 else values[lane, None], 0))
            else:
                parts.append((key, None, AT[key]))
        self._observed_by_lane[lane] = parts
        return parts

    def _values_of(self, key: str) -> Array:
        """Return the values of one key of the observation, in all lanes."""
        if key in AT:
            return self.lanes.scalars[key]
        if key != "map_seed":
            return np.asarray(getattr(self.lanes, key))
        if self.maps is not None:
            return self.maps.seeds
        # A config that is fixed to one map of a pool still shows the map's seed.
        return np.full(len(self.seeded), self.problem.map_seed)

    def reset(
        self,
        seeds: Sequence[int | None],
        chosen: Bools,
        entropy: np.random.Generator,
        map_seeds: Ints | None = None,
    ) -> None:
        """Begin an episode in the chosen lanes. A lane without a seed keeps its random stream."""
        for lane in np.flatnonzero(chosen).tolist():
            seed = seeds[lane]
            if seed is None and not self.seeded[lane]:
                seed = int(entropy.integers(2**63))
            if seed is not None:
                self.lanes.streams[lane] = first_state(seed)
        self.seeded |= chosen
        self.restart(chosen, map_seeds)

    def reseed(self, entropy: np.random.Generator) -> None:
        """Seed each lane's later episodes from `entropy`. Running episodes stay as drawn."""
        for lane in np.flatnonzero(self.seeded).tolist():
            self.lanes.streams[lane, 0] = first_state(int(entropy.integers(2**63)))

    def restart(self, chosen: Bools, map_seeds: Ints | None = None) -> None:
        """Begin the next episode in the chosen lanes.

        With several maps, each chosen lane draws a map, or takes its entry of `map_seeds`.
        """
        if self.maps is not None and map_seeds is not None:
            self.maps.assign(np.flatnonzero(chosen), map_seeds[chosen].tolist())
        elif self.maps is not None:
            self._draw_maps(self.maps, chosen)
        self._advance(chosen.astype(np.int64), RESTART)
        if self.baseline is not None:
            self.baseline.restart(chosen, self.stack(self.baseline.optimum.needs_tables))

    def step(self, actions: Ints, chosen: Bools | None = None) -> None:
        """Play one action in each lane, or in those `chosen`.

        A lane that has ended begins its next episode instead.
        """
        stage = ACT
        if chosen is not None:
            actions = np.where(chosen, actions, IDLE)
            stage = ACT | SOME_IDLE
        if self.maps is not None:
            ended = self.fields["ended"]
            self._draw_maps(self.maps, ended if chosen is None else ended & chosen)
        if self.baseline is None:
            self._advance(actions, stage)
            return
        scalars = self.lanes.scalars
        restarted = scalars["ended"] & (True if chosen is None else chosen)
        self._advance(actions, stage)
        maps = self.stack(self.baseline.optimum.needs_tables)
        if restarted.any():
            self.baseline.restart(restarted, maps)
        scalars["reward"] += self.baseline.rise(
            self.params.costs, maps, self.lanes.requests, scalars["t"], restarted
        )

    def _draw_maps(self, maps: LaneMaps, chosen: Bools) -> None:
        (lanes,) = chosen.nonzero()
        if len(lanes):
            maps.assign(lanes, drawn_seeds(maps.map_pool, self.lanes.streams[lanes, 0]))

    def _advance(self, actions: Ints, stage: int) -> None:
        """Run `stage`, get any requests that come from Python, and reveal the next round."""
        if self.feed is None and self.config.problem.sigma is None:
            self.run_stage(actions, stage | REVEAL)
            if self.params.constraint == SOLVED:
                self._refresh_s_star()
        else:
            self.run_stage(actions, stage)
            self.ready = False  # If a user's code raises an error, the engine needs a reset.
            if self.feed is not None:
                self.feed.supply(self)
            self.reveal()
        self.ready = True

    def run_stage(self, actions: Ints, stages: int) -> None:
        """Run the given stages of `batch_loop.run`, and refuse an action outside the space."""
        if self.threads == 1:
            refused = self._run(self.params, self.step_maps, self.lanes, actions, stages)
        else:
            refused = run_in_threads(
                self._run, self.params, self.step_maps, self.lanes, actions, stages, self.threads
            )
        if refused >= 0:
            last = self.lanes.mask.shape[1] - 1
            raise ValueError(f"action {actions[refused]} is outside the space, 0 to {last}")

    def push(self, lanes: Ints, nodes: Sequence[int] | Ints) -> None:
        """Set the next request of waiting lanes. The nodes must be on the map."""
        times = self.lanes.scalars["t"][lanes]
        self.make_room(int(times.max(initial=0)) + 1)
        self.lanes.requests[lanes, times] = nodes

    def reveal(self) -> None:
        """Open the next round in each waiting lane."""
        if self.config.problem.sigma is not None:
            self._extend_sigma()
        self.run_stage(self._no_actions, REVEAL)
        if self.params.constraint == SOLVED:
            self._refresh_s_star()

    def _extend_sigma(self) -> None:
        """Tabulate a user's sigma as far as the coming requests need."""
        scalars = self.lanes.scalars
        due = due_lanes(self)
        counts = self.lanes.demand[due, self.lanes.requests[due, scalars["t"][due]]] + 1
        self.params = self.params._replace(costs=self.problem.costs(int(counts.max(initial=0))))

    def _refresh_s_star(self) -> None:
        """Solve for S* in the lanes that look infeasible by a stale S*.

        A stale S* is a lower bound, so a lane that looks feasible by it is feasible.
        """
        scalars = self.lanes.scalars
        doubtful = np.flatnonzero(scalars["s_star_is_stale"] & ~scalars["feasible"])
        for lane in doubtful.tolist():
            optimum = Solver(self.problem_of(lane), 0).solve(self.lanes.demand[lane])
            if not optimum.exact:
                self.ready = False
                raise RuntimeError("this map is too large for M-OMFL's exact feasibility test")
            self.lanes.optimal[lane] = np.array(optimum.facilities)
            scalars["s_star"][lane] = optimum.value
            scalars["s_star_is_stale"][lane] = False
        if len(doubtful):
            self.run_stage(self._no_actions, 0)

    def episode_rng(self, lane: int) -> np.random.Generator:
        return np.random.default_rng(int(self.lanes.streams[lane, 1]))

    def make_room(self, length: int) -> None:
        """Widen the array of requests to hold at least `length` in each lane."""
        room = self.lanes.requests.shape[1]
        if length > room:
            wider = np.pad(self.lanes.requests, ((0, 0), (0, max(length - room, room))))
            self.lanes = self.lanes._replace(requests=wider)

    def history(self, lane: int) -> list[int]:
        return list(self.lanes.requests[lane, : self.lanes.scalars["t"][lane]].tolist())

    def observe(self, lane: int, values: tuple[Any, ...] | None = None) -> Observation:
        """Return a lane's observation in fresh arrays. `values` may hold its `read_scalars`."""
        values = values or read_scalars(self.lanes.scalars, lane)
        parts = self._observed_by_lane.get(lane) or self._observed_in(lane)
        return {
            key: _cached_int64(values[place]) if array is None else array.copy()
            for key, array, place in parts
        }

    def observe_all(self) -> Observation:
        return {key: values.astype(dtype) for key, values, dtype in self._observed}

    def observe_in_place(self) -> Observation:
        """Return what `observe_all` does, in read-only views that the next step changes."""
        observations = self._views.copy()
        if "feasible" in observations:  # The lanes store a bool, and the space has integers.
            observations["feasible"] = observations["feasible"].astype(np.int64)
        return observations


open_old_pickles(__name__)
