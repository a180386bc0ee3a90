"""Drives the compiled step, and does around it the few things that need Python."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.compiled import bound_to_types
from omfl_gym.engine.feeds import Feed, due_lanes, make_feed
from omfl_gym.engine.setup import Setup
from omfl_gym.engine.state import AT, SOLVED, Lanes, make_lanes, make_rules, read_scalars
from omfl_gym.engine.step import ANSWER, RESTART, REVEAL, run
from omfl_gym.engine.threads import run_in_threads
from omfl_gym.optimum.solver import Solver
from omfl_gym.optimum.tracker import Tracker
from omfl_gym.requests.draw import EXTERNAL, Plan
from omfl_gym.requests.generators import Generator

_whole = lru_cache(4096)(np.int64)  # looking one up is several times faster than making it


class Engine:
    """`count` episodes of one setup. The single environment is this with one lane."""

    def __init__(self, setup: Setup, count: int, threads: int = 1) -> None:
        self.setup, self.problem = setup, setup.problem
        self.threads = min(threads, count)
        self.feed: Feed | None = None
        if isinstance(setup.requests, Generator):
            plan, room = setup.requests._plan(self.problem.metric), setup.horizon
        else:
            plan, room = Plan(EXTERNAL, self.problem.n), 1
            self.feed = make_feed(setup.requests, count)
        self.rules = make_rules(self.problem, plan, setup.horizon)
        self.lanes = make_lanes(self.rules, count, room)
        self.seeded = np.zeros(count, bool)
        self._no_actions = np.zeros(count, np.int64)
        self.ready = False
        self.tracker = None
        if setup.reward != "cost":
            self.tracker = Tracker(self.problem, count, estimate=setup.reward == "centered")
            self.added_back = np.zeros(count)

    @cached_property
    def _run(self) -> Callable[..., int]:
        return bound_to_types(run, self.rules, self.lanes, np.zeros(1, np.int64), 0)

    # The next two are views, kept because making them anew would be much of a step's time.
    @cached_property
    def lane(self) -> Callable[[int], Lanes]:
        """One lane's row of each array but `requests`."""
        arrays = self.lanes._replace(requests=self.lanes.requests[:, :0].copy())
        return cache(lambda lane: Lanes._make(array[lane] for array in arrays))

    @cached_property
    def fields(self) -> dict[str, Array]:
        """Each field of the scalars, for all lanes."""
        return {field: self.lanes.scalars[field] for field in AT}

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached properties: a copied view would no longer follow its array."""
        return {name: value for name, value in vars(self).items() if name not in vars(Engine)}

    def reset(
        self, seeds: Sequence[int | None], chosen: Bools, entropy: np.random.Generator
    ) -> None:
        """Begin an episode in the chosen lanes. One without a seed goes on with its stream."""
        for lane in np.flatnonzero(chosen).tolist():
            seed = seeds[lane]
            if seed is None and not self.seeded[lane]:
                seed = int(entropy.integers(2**63))
            if seed is not None:
                self.lanes.streams[lane] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        self.seeded |= chosen
        self.restart(chosen)

    def restart(self, chosen: Bools) -> None:
        self._advance(chosen.astype(np.int64), RESTART)
        if self.tracker is not None:
            self._restart_tracker(self.tracker, chosen)

    def step(self, actions: Ints) -> None:
        """Play one action in each lane. A lane that has ended begins its next episode instead."""
        if self.tracker is None:
            self._advance(actions, ANSWER)
            return
        scalars = self.lanes.scalars
        restarted = scalars["ended"].copy()
        self._advance(actions, ANSWER)
        if restarted.any():
            self._restart_tracker(self.tracker, restarted)
        times = np.where(restarted, 0, scalars["t"])
        values = self.tracker.catch_up(self.rules.costs, self.lanes.requests, times)
        values = np.where(restarted, 0.0, values)
        scalars["reward"] += values - self.added_back
        self.added_back = values

    def _restart_tracker(self, tracker: Tracker, chosen: Bools) -> None:
        tracker.restart(np.flatnonzero(chosen))
        self.added_back[chosen] = 0

    def _advance(self, actions: Ints, stage: int) -> None:
        if self.feed is None and self.problem.sigma is None:
            self.run_stage(actions, stage | REVEAL)
            if self.rules.constraint == SOLVED:
                self._refresh_best()
        else:
            self.run_stage(actions, stage)
            self.ready = False  # until users' code has returned without an error
            if self.feed is not None:
                self.feed.supply(self)
            self.reveal()
        self.ready = True

    def run_stage(self, actions: Ints, stages: int) -> None:
        if self.threads == 1:
            refused = self._run(self.rules, self.lanes, actions, stages)
        else:
            refused = run_in_threads(
                self._run, self.rules, self.lanes, actions, stages, self.threads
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
        if self.problem.sigma is not None:
            self._extend_sigma()
        self.run_stage(self._no_actions, REVEAL)
        if self.rules.constraint == SOLVED:
            self._refresh_best()

    def _extend_sigma(self) -> None:
        """Tabulate a user's sigma as far as the coming requests need."""
        scalars, due = self.lanes.scalars, due_lanes(self)
        counts = self.lanes.demand[due, self.lanes.requests[due, scalars["t"][due]]] + 1
        self.rules = self.rules._replace(costs=self.problem.costs(int(counts.max(initial=0))))

    def _refresh_best(self) -> None:
        """A stale S* is a lower bound, so only its "infeasible" needs checking."""
        scalars = self.lanes.scalars
        doubtful = np.flatnonzero(scalars["best_is_stale"] & ~scalars["feasible"])
        for lane in doubtful:
            optimum = Solver(self.problem, 0).solve(self.lanes.demand[lane])
            if not optimum.exact:
                self.ready = False
                raise RuntimeError("this map is too large for M-OMFL's exact feasibility test")
            self.lanes.optimal[lane] = np.array(optimum.facilities)
            scalars["best"][lane], scalars["best_is_stale"][lane] = optimum.value, False
        if len(doubtful):
            self.run_stage(self._no_actions, 0)

    def episode_rng(self, lane: int) -> np.random.Generator:
        return np.random.default_rng(int(self.lanes.streams[lane, 1]))

    def make_room(self, length: int) -> None:
        room = self.lanes.requests.shape[1]
        if length > room:
            wider = np.pad(self.lanes.requests, ((0, 0), (0, max(length - room, room))))
            self.lanes = self.lanes._replace(requests=wider)

    def history(self, lane: int) -> list[int]:
        return list(self.lanes.requests[lane, : self.lanes.scalars["t"][lane]].tolist())

    def observe(self, lane: int, values: tuple[Any, ...] | None = None) -> Observation:
        """One lane's observation, in fresh arrays. `values` is its `read_scalars`, if at hand."""
        row, values = self.lane(lane), values or read_scalars(self.lanes.scalars, lane)
        observation = {
            "demand": row.demand.copy(),
            "facilities": row.facilities.copy(),
            "moves_left": _whole(values[AT["moves_left"]]),
            "occupancy": row.occupancy.copy(),
            "recent": row.recent.copy(),
            "request": _whole(values[AT["request"]]),
        }
        if self.problem.threshold is not None:
            observation["feasible"] = _whole(values[AT["feasible"]])
            observation["slack"] = np.array([values[AT["slack"]]])
        return observation

    def observe_all(self) -> Observation:
        lanes, fields = self.lanes, self.fields
        observation = {
            "demand": lanes.demand.copy(),
            "facilities": lanes.facilities.copy(),
            "moves_left": fields["moves_left"].copy(),
            "occupancy": lanes.occupancy.copy(),
            "recent": lanes.recent.copy(),
            "request": fields["request"].copy(),
        }
        if self.problem.threshold is not None:
            observation["feasible"] = fields["feasible"].astype(np.int64)
            observation["slack"] = fields["slack"].copy().reshape(-1, 1)
        return observation
