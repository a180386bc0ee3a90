"""OPT_t followed request by request, for many episodes side by side."""

import time
from copy import copy
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import hot, inline, subroutine
from omfl_gym.optimum.allocation import allocate, reallocate
from omfl_gym.optimum.enumeration import (
    NO_TABLE,
    ConfigurationTable,
    add_request,
    advance_work,
    table_at,
    table_of,
)
from omfl_gym.problem.costs import Costs, distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack, costs_at
from omfl_gym.problem.moves import two_nearest
from omfl_gym.problem.threshold import Threshold, is_feasible

_ALLOCATE, _ENUMERATE, _PROGRAMME, _ESTIMATE, _LAZY_ESTIMATE = range(5)
_QUICK_TABLE = 5_000  # configurations
_NOTHING = np.zeros(0)


class _State(NamedTuple):
    method: int
    price: float
    threshold: Threshold
    start: Ints  # (k,)
    home: Ints  # (n,) the start's occupancy
    table: ConfigurationTable
    value: Floats  # (lanes,) OPT_t, or its estimate
    demand: Ints  # (lanes, n)
    facilities: Ints  # (lanes, k) the configuration of the optimum, or of its estimate
    occupancy: Ints  # (lanes, n)
    totals: Floats  # (lanes, configurations)
    work: Floats  # (lanes, configurations)


class IncrementalOptimum:
    """OPT_t in each lane, updated request by request: exactly, or with `estimate` cheaply.

    The estimate is the cost of a greedy player that sees the same requests, and only ever moves a
    facility onto the latest request. It works at any size, and the real player has no influence on
    it.
    """

    def __init__(self, problem: Problem, lanes: int, estimate: bool = False) -> None:
        self.problem = problem
        if problem.threshold is not None:
            method = _LAZY_ESTIMATE if estimate else _PROGRAMME
        elif problem.separable:
            method = _ALLOCATE
        else:
            method = _ESTIMATE if estimate else _ENUMERATE
        table = table_of(problem) if method in (_ENUMERATE, _PROGRAMME) else NO_TABLE
        home = np.bincount(problem.start, minlength=problem.n)
        self.first_facilities = problem.start.copy()
        self.first_value = 0.0
        if method == _ALLOCATE:  # A user's sigma may charge for nodes without requests.
            self.first_value = allocate(
                problem.costs(), np.zeros_like(home), problem.move_cost, home, self.first_facilities
            )
        self.state = _State(
            method,
            problem.move_cost,
            problem.dga_threshold,
            problem.start,
            home,
            table,
            value=np.zeros(lanes),
            demand=np.zeros((lanes, problem.n), np.int64),
            facilities=np.zeros((lanes, problem.k), np.int64),
            occupancy=np.zeros((lanes, problem.n), np.int64),
            totals=np.zeros((lanes, len(table.sites))),
            work=np.zeros((lanes, len(table.sites) if method == _PROGRAMME else 0)),
        )
        self.seen = np.zeros(lanes, np.int64)

    @property
    def needs_tables(self) -> bool:
        """Whether a stack of maps must include the tables of configurations."""
        return self.state.method in (_ENUMERATE, _PROGRAMME)

    def fork(self, problem: Problem) -> "IncrementalOptimum":
        """Return a copy that stays on the map of `problem`, and shares only constant data."""
        clone = copy(self)
        changing = ("value", "demand", "facilities", "occupancy", "totals", "work")
        copies = {name: getattr(self.state, name).copy() for name in changing}
        clone.problem = problem
        table = table_of(problem) if self.needs_tables else NO_TABLE
        clone.state = self.state._replace(table=table, **copies)
        clone.seen = self.seen.copy()
        return clone

    def restart(self, lanes: Array, maps: MapStack | None = None) -> None:
        state = self.state
        self.seen[lanes] = 0
        state.demand[lanes] = 0
        state.value[lanes] = self.first_value
        state.facilities[lanes] = self.first_facilities
        state.occupancy[lanes] = np.bincount(self.first_facilities, minlength=self.problem.n)
        travel = state.table.travel if maps is None else maps.travel[maps.slots[lanes]]
        state.totals[lanes] = state.price * travel if state.method == _ENUMERATE else 0
        if state.method == _PROGRAMME:
            state.work[lanes] = travel

    def catch_up(
        self,
        costs: Costs,
        maps: MapStack | None,
        requests: Array,
        times: Ints,
        sums: Floats | None = None,
    ) -> Floats:
        """Return each lane's value after its first `times` of the (lanes, length) `requests`.

        Each lane's values on the way are added to `sums`.
        """
        _follow(
            costs,
            maps,
            self.state,
            requests,
            self.seen,
            times,
            _NOTHING,
            _NOTHING if sums is None else sums,
        )
        return self.state.value

    def curve(self, requests: Array, time_limit: float | None = None) -> Floats:
        """Return the value after each request of one whole sequence.

        Only M-OMFL's programme on a large table is slow enough to stop short, at `time_limit`.
        """
        self.restart(np.arange(1))
        costs = self.problem.costs_for(np.bincount(requests))
        values = np.zeros(len(requests))
        sequence = requests.astype(np.int32)[None]

        def follow(t: int) -> None:
            _follow(costs, None, self.state, sequence, self.seen, np.array([t]), values, _NOTHING)

        if time_limit is None or self.state.work.shape[1] <= _QUICK_TABLE:
            follow(len(requests))
        else:
            follow(0)  # Compile first, so that compiling does not count against the limit.
            deadline = time.monotonic() + time_limit
            while self.seen[0] < len(requests) and time.monotonic() < deadline:
                follow(self.seen[0] + 1)
        return values[: self.seen[0]]


@hot
def _follow(
    costs: Costs,
    maps: MapStack | None,
    state: _State,
    requests: Array,
    seen: Ints,
    times: Ints,
    curve: Floats,
    sums: Floats,
) -> None:
    """Process each lane's new requests, and fill `curve` and `sums` unless they are empty."""
    for lane in range(len(times)):
        lane_costs = costs_at(costs, maps, lane)
        table = table_at(state.table, maps, lane)
        for t in range(seen[lane], times[lane]):
            _process_request(lane_costs, table, state, lane, int(requests[lane, t]))
            if len(curve):
                curve[t] = state.value[lane]
            if len(sums):
                sums[lane] += state.value[lane]
        seen[lane] = times[lane]


@inline
def _process_request(
    costs: Costs, table: ConfigurationTable, state: _State, lane: int, node: int
) -> None:
    """Update the lane's value for one more request on `node`."""
    demand = state.demand[lane]
    facilities = state.facilities[lane]
    demand[node] += 1
    if state.method == _ALLOCATE:
        state.value[lane] += reallocate(
            costs, demand, state.price, state.home, facilities, state.occupancy[lane], node
        )
    elif state.method == _ENUMERATE:
        state.value[lane] = add_request(state.totals[lane], table.reach[node])
    elif state.method == _PROGRAMME:
        totals = state.totals[lane]
        s_star = add_request(totals, table.reach[node])
        state.value[lane] = state.price * advance_work(
            costs, table.sites, totals, s_star, state.threshold, state.work[lane]
        )
    else:
        _update_estimate(costs, state, lane, node)


@subroutine
def _update_estimate(costs: Costs, state: _State, lane: int, node: int) -> None:
    """Let the estimate's greedy player move at most one facility, onto the request on `node`."""
    facilities = state.facilities[lane]
    k = len(state.start)
    totals = _service_after_moves(costs, facilities, state.demand[lane], node)
    if (
        state.method == _ESTIMATE
    ):  # Like OPT, the estimate pays only for its distance from the start.
        for facility in range(k):
            home = state.start[facility]
            for mover in range(k + 1):
                end = node if mover == facility else facilities[facility]
                totals[mover] += state.price * distance(costs, home, end)
    mover = k
    for facility in range(k):
        if totals[facility] < totals[mover]:
            mover = facility
    if state.method == _ESTIMATE:
        state.value[lane] = totals[mover]
    elif is_feasible(totals[k], totals[mover], state.threshold):
        return
    else:  # The move proves that staying is infeasible.
        state.value[lane] += state.price * distance(costs, facilities[mover], node)
    if mover < k:
        facilities[mover] = node


@subroutine
def _service_after_moves(costs: Costs, facilities: Ints, demand: Ints, node: int) -> Floats:
    """Return the service cost if facility j moves to `node`, and as the last entry if none does."""
    k = len(facilities)
    totals = np.zeros(k + 1)
    shared = 0.0
    for client in range(len(demand)):
        if demand[client] == 0:
            continue
        owner, nearest, second = two_nearest(costs, facilities, client)
        to_node = distance(costs, client, node)
        kept = min(to_node, nearest)
        shared += demand[client] * kept
        totals[owner] += demand[client] * (min(to_node, second) - kept)
        totals[k] += demand[client] * nearest
    for facility in range(k):
        totals[facility] += shared
    return totals
