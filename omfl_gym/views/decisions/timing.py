"""When the player gets a decision. In all other rounds there is nothing to decide.

A move costs the same later, so no move is worth a decision before its gain exceeds its price. After
a "wait", the next decision comes once the best surplus has grown by 30% plus a small step (by 10%
on a uniform space), or else after 5 + 0.09 t requests. Local search looks for a plan every 24 k
requests at first, and later more often. In M-OMFL the decisions are the forced moves.

The timing uses only what an observation shows, so an agent can reproduce it outside the view.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, record_type, subroutine
from omfl_gym.optimum.plan_search import (
    is_on_schedule,
    moves_between,
    next_move,
    search_plan,
    travel,
)
from omfl_gym.problem.actions import CLOSE
from omfl_gym.problem.costs import Costs, copy_into, is_separable, nearest_cost, nearest_distance
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack
from omfl_gym.problem.surplus import EXTRA_ROWS, count_request, exceeds, fill_table, update_table
from omfl_gym.problem.threshold import TOLERANCE

DECIDE = -1  # in place of an action

_PLAN_FACTOR = 2.0  # This factor on the price keeps marginal moves out of a plan.
_WIDEST_SEARCH = 4
_MANY_FACILITIES = 8  # From this k on, updating the table after a move beats refilling it.

# The states in which `consider` can find an episode.
_IN_PLAN = 0  # The player chose the plan in this round, and it has a move left.
_OUT_OF_MOVES = 1  # The round can only close.
_WATCHING = 2  # One request has come since the last state, and no facility has moved.
_STALE = 3  # A move or a reset has outdated the memory.
_LOST = 4  # There is no memory, and the round has begun, so a plan may be half done.

_NOTES = record_type(
    [
        ("t", np.int64),  # of the last state that was considered; 0 for none
        ("level", np.float64),  # a surplus above this level triggers a decision
        ("again_at", np.int64),  # the t at which the level falls back to 0
        ("offered", np.float64),  # the best surplus at the last decision
        ("offered_price", np.float64),  # the price of the option with that surplus
        ("plan_surplus", np.float64),  # -inf if there is no plan
        ("follows_plan", np.bool_),
    ]
)


class DecisionTiming(NamedTuple):
    """The constants that set when the next decision comes."""

    price: float  # of a unit of distance
    unit: float  # the price of an average move
    constrained: bool
    growth: float  # after a wait, the level is this times the best surplus ...
    step: float  # ... plus this many units
    least_pause: float  # and the level holds for this many requests ...
    pause_share: float  # ... plus this share of t


def timing_of(problem: Problem) -> DecisionTiming:
    constrained = problem.threshold is not None
    # Where all moves have one price, the best moment to move is sharper.
    growth, step = (1.1, 0.04) if problem.separable else (1.3, 0.12)
    return DecisionTiming(
        problem.move_cost, problem.typical_price, constrained, growth, step, 5.0, 0.09
    )


@inline
def timing_at(timing: DecisionTiming, maps: MapStack | None, lane: int) -> DecisionTiming:
    """Return the timing on the lane's map."""
    if maps is None:
        return timing
    return DecisionTiming(
        timing.price, maps.typical_price[maps.slots[lane]], timing.constrained, timing.growth,
        timing.step, timing.least_pause, timing.pause_share,
    )  # fmt: skip


class Memory(NamedTuple):
    """What is carried from one state of an episode to the next, with a row for each episode."""

    notes: Array  # (rows,) of _NOTES
    facilities: Ints  # (rows, k) the configuration for which `table` holds
    plan: Ints  # (rows, k)
    table: Floats  # (rows, k + EXTRA_ROWS, n) see `problem.surplus`
    # The rest is empty but in the view of `forecast.py`.
    forecast: Floats = np.zeros((0, 0))  # (rows, n) each node's share of the coming requests
    target: Ints = np.zeros((0, 0), np.int64)  # (rows, k) the plan for the demand plus the forecast
    times: Ints = np.zeros((0, 0), np.int64)  # (rows, 2) of the next forecast and decision


def blank_memory(problem: Problem, rows: int) -> Memory:
    needs_table = not problem.separable and problem.threshold is None
    return Memory(
        np.zeros(rows, _NOTES),
        np.zeros((rows, problem.k), np.int64),
        np.zeros((rows, problem.k), np.int64),
        np.zeros((rows, problem.k + EXTRA_ROWS, problem.n if needs_table else 0)),
    )


class State(NamedTuple):
    """The state of one episode, as far as an observation shows it."""

    facilities: Ints
    occupancy: Ints
    demand: Ints
    t: int
    request: int
    moves_left: int
    feasible: bool


@inline
def consider(costs: Costs, timing: DecisionTiming, memory: Memory, row: int, state: State) -> int:
    """Return DECIDE, or the automatic action. The caller must pass every state in turn."""
    if timing.constrained:
        return CLOSE if state.feasible or state.moves_left == 0 else DECIDE
    notes = memory.notes[row]
    plan = memory.plan[row]
    found = _state_of(memory, row, state)
    if found == _IN_PLAN:
        return next_move(state.facilities, plan, len(state.demand))
    notes.follows_plan = False
    if found == _OUT_OF_MOVES:
        notes.t = 0  # The next round must rebuild the memory.
        return CLOSE

    if found == _WATCHING:
        decides = _after_request(costs, timing, memory, row, state)
    else:
        decides = _rebuild_memory(costs, timing, memory, row, state)
    is_time_to_plan = notes.t != state.t and _plans_at(state.t, len(plan))
    if not is_separable(costs) and (found == _LOST or is_time_to_plan):
        notes.plan_surplus = _find_plan(costs, timing, state, plan)
    notes.t = state.t
    if moves_between(state.facilities, plan) <= state.moves_left:
        decides |= notes.plan_surplus > notes.level
    return DECIDE if decides else CLOSE


@inline
def _state_of(memory: Memory, row: int, state: State) -> int:
    notes = memory.notes[row]
    plan = memory.plan[row]
    if state.moves_left == 0:
        return _OUT_OF_MOVES
    is_following = notes.follows_plan and notes.t == state.t
    if is_following and next_move(state.facilities, plan, len(state.demand)) != CLOSE:
        return _IN_PLAN
    if notes.t == 0:
        return _LOST if state.moves_left < len(plan) else _STALE
    if state.t == notes.t + 1 and moves_between(memory.facilities[row], state.facilities) == 0:
        return _WATCHING
    return _STALE


@inline
def note_wait(timing: DecisionTiming, memory: Memory, row: int) -> None:
    """Raise the level after a wait, so that the same options do not come up again at once."""
    notes = memory.notes[row]
    # Short moves need short steps.
    unit = min(timing.unit, 2 * notes.offered_price + timing.unit / 50)
    notes.level = timing.growth * notes.offered + timing.step * unit
    notes.again_at = notes.t + int(timing.least_pause + timing.pause_share * notes.t)


@inline
def _after_request(
    costs: Costs, timing: DecisionTiming, memory: Memory, row: int, state: State
) -> bool:
    """Update the memory for one request, and tell whether a move's surplus exceeds the level."""
    notes = memory.notes[row]
    table = memory.table[row]
    facilities, occupancy, demand, t, request, _, _ = state
    decides = count_request(
        costs, facilities, occupancy, demand, timing.price, table, request, notes.level
    )
    if notes.plan_surplus > -np.inf:
        notes.plan_surplus += nearest_distance(costs, facilities, request)
        notes.plan_surplus -= nearest_distance(costs, memory.plan[row], request)
    if t == notes.again_at:
        notes.level = _least_level(timing)
        return exceeds(costs, facilities, occupancy, demand, timing.price, table, notes.level)
    return decides


@inline
def _least_level(timing: DecisionTiming) -> float:
    """Return the lowest level. It is above 0, or rounding errors would trigger decisions."""
    return 2 * TOLERANCE * timing.unit


@inline
def _rebuild_memory(
    costs: Costs, timing: DecisionTiming, memory: Memory, row: int, state: State
) -> bool:
    """Bring the memory up to date after a move or a reset, and tell whether a move pays."""
    notes = memory.notes[row]
    table = memory.table[row]
    facilities = state.facilities
    notes.level = _least_level(timing)
    notes.again_at = 0
    notes.plan_surplus = -np.inf
    known = memory.facilities[row]
    if notes.t == state.t and len(facilities) >= _MANY_FACILITIES and not is_separable(costs):
        update_table(costs, known, facilities, state.demand, timing.price, table)
    else:
        fill_table(costs, facilities, state.demand, timing.price, table)
    copy_into(known, facilities)
    return exceeds(
        costs, facilities, state.occupancy, state.demand, timing.price, table, notes.level
    )


@inline
def _plans_at(t: int, k: int) -> bool:
    """Tell whether to search for a plan at t. A search is slow, and long episodes need it most."""
    return t % (24 * k) == 0 if t < 96 * k else is_on_schedule(t, 8 * k, 16)


@subroutine
def _find_plan(costs: Costs, timing: DecisionTiming, state: State, plan: Ints) -> float:
    """Fill `plan`, and return its surplus, or -inf if it has fewer than two moves."""
    facilities, demand = state.facilities, state.demand
    breadth = min(1 + state.t // (64 * len(plan)), _WIDEST_SEARCH)
    search_plan(costs, demand, _PLAN_FACTOR * timing.price, facilities, plan, breadth)
    if moves_between(facilities, plan) < 2:
        return -np.inf
    gain = nearest_cost(costs, facilities, demand) - nearest_cost(costs, plan, demand)
    return gain - timing.price * travel(costs, facilities, plan)
