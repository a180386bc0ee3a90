"""The decision view with a forecast of demand, on which `omfl train` learns. It is not public.

The *target* is the plan for the demand so far plus the forecast. The view differs from the decision
view in three ways. The forecast takes the place of the prior in the features. The target's moves
are among the options once they pay, and a decision comes at about that time. And each option has
three more features, which relate it to the target and the forecast.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints, Observation
from omfl_gym.compiled import hot, inline, subroutine
from omfl_gym.optimum.forecast_plan import plan_with_forecast
from omfl_gym.optimum.methods import needs_solver
from omfl_gym.optimum.plan_search import moves_between, travel
from omfl_gym.problem.actions import CLOSE, decode, encode
from omfl_gym.problem.costs import Costs, copy_into, distance, is_separable, nearest_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MapStack, costs_at, for_lanes
from omfl_gym.problem.matching import match
from omfl_gym.views.decisions.env import VectorDecisions
from omfl_gym.views.decisions.options import (
    OPTION_FEATURE_NAMES,
    OPTION_FEATURES,
    SPREAD,
    describe_options,
    list_options,
)
from omfl_gym.views.decisions.timing import DecisionTiming, Memory, timing_at
from omfl_gym.views.decisions.view import DecisionView, PendingDecisions
from omfl_gym.views.features import (
    STATE_FEATURES,
    TRENDS,
    Scales,
    describe_state,
    forecasts,
    gains_of,
    scales_at,
    squash,
)

ON_TARGET = OPTION_FEATURES  # 1 for a single move of the target
DETOUR = ON_TARGET + 1  # how much longer the way to the target becomes
FORECAST_OVER_SPREAD = ON_TARGET + 2  # the gain on a forecast request, relative to its spread
_OPTION_FEATURES = ON_TARGET + 3

_RENEW_AT, _DECIDE_AT = range(2)  # the columns of `Memory.times`
_RECENT, _FORECAST = 2, 4  # columns of `gains_of`
_TARGET_SLOTS = 2
_EARLINESS = 0.7  # of the expected wait until a move pays, after which the next decision comes
# A forecast is slow on a large map. It lasts until t has grown by this share for each node.
_LIFE_PER_NODE = 1 / 4000
_LONGEST_LIFE = 0.1

# From some rows' demand, their `recent`, and their maps if those differ, to each node's share.
Predict = Callable[[Ints, Array, MapStack | None], Array]


class Planning(NamedTuple):
    """The settings of the target."""

    weight: float  # how many requests the forecast counts as
    factor: float  # on the price of a move


class ForecastView(DecisionView):
    """The logic of that view, for OMFL and G-OMFL."""

    option_features = _OPTION_FEATURES
    option_feature_names = (*OPTION_FEATURE_NAMES, "on_target", "detour", "forecast_over_spread")

    def __init__(
        self, problem: Problem, size: int, coordinates: bool, predict: Predict, planning: Planning
    ) -> None:
        super().__init__(problem, size, coordinates)
        if not needs_solver(problem):  # Here decisions are cheap, and timing is what wins.
            self.timing = self.timing._replace(
                growth=1.1, step=0.04, least_pause=1.0, pause_share=0.05
            )
        self.predict = predict
        self.planning = Planning(*map(float, planning))

    def blank_memory(self, rows: int) -> Memory:
        return (
            super()
            .blank_memory(rows)
            ._replace(
                forecast=np.zeros((rows, self.problem.n)),
                target=np.zeros((rows, self.problem.k), np.int64),
                times=np.zeros((rows, 2), np.int64),
            )
        )

    def forget(self, memory: Memory, rows: Array) -> None:
        super().forget(memory, rows)
        memory.times[rows] = 0

    def _fits(self, memory: Any, rows: int) -> bool:
        return super()._fits(memory, rows) and memory.forecast.shape == (rows, self.problem.n)

    def describe(
        self,
        memory: Memory,
        batch: Observation,
        rows: Ints,
        decisions: PendingDecisions,
        maps: MapStack | None = None,
    ) -> None:
        problem = self.problem
        demand = batch["demand"]
        t = demand[rows].sum(axis=1)
        is_stale = t >= memory.times[rows, _RENEW_AT]
        if len(stale := rows[is_stale]):
            recent = batch["recent"][stale]
            memory.forecast[stale] = self.predict(demand[stale], recent, for_lanes(maps, stale))
            life = min(_LIFE_PER_NODE * problem.n, _LONGEST_LIFE)
            memory.times[stale, _RENEW_AT] = (1 + life) * t[is_stale]
        costs = problem.costs(
            0 if problem.sigma is None else int(demand.max() + self.planning.weight + 1)
        )
        room = problem.k * problem.n
        _describe_rows(
            costs, self.timing, self.candidates.scales, maps, memory, self.planning, rows, is_stale,
            batch["facilities"], batch["occupancy"], demand, batch["recent"], batch["moves_left"],
            np.empty(room, np.int64), np.empty((room, 2)), decisions.offers, decisions.features,
        )  # fmt: skip

    def answer(
        self,
        memory: Memory,
        decisions: PendingDecisions,
        rows: Ints,
        choices: Ints,
        maps: MapStack | None = None,
    ) -> Ints:
        actions = super().answer(memory, decisions, rows, choices, maps)
        waiting = rows[actions == CLOSE]
        again_at = memory.notes["again_at"]
        again_at[waiting] = np.minimum(again_at[waiting], memory.times[waiting, _DECIDE_AT])
        return actions


class VectorForecasts(VectorDecisions):
    """The batch environment of a `ForecastView`."""

    def __init__(self, env: Any, view: ForecastView) -> None:
        vars(self)["kind"] = lambda *_: view
        super().__init__(env, view.size, view.coordinates)


@hot
def _describe_rows(
    shared_costs: Costs,
    shared_timing: DecisionTiming,
    shared_scales: Scales,
    maps: MapStack | None,
    memory: Memory,
    planning: Planning,
    rows: Ints,
    is_stale: Array,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    recent: Array,
    moves_left: Ints,
    paying: Ints,
    move_values: Floats,
    offers: Ints,
    features: Array,
) -> None:
    """Do what `options.describe_rows` does, and renew the target where `is_stale`."""
    for place, row in enumerate(rows):
        costs = costs_at(shared_costs, maps, row)
        timing = timing_at(shared_timing, maps, row)
        usual = scales_at(shared_scales, maps, row)
        forecast = memory.forecast[row]
        scales = Scales(
            usual.length, usual.price, usual.cost, False, usual.threshold, usual.layout, forecast
        )
        sites = facilities[row]
        counts = demand[row]
        target = memory.target[row]
        listed = offers[row]
        out = features[row]
        notes = memory.notes[row]
        if is_stale[place]:
            price = planning.factor * timing.price
            plan_with_forecast(costs, counts, forecast, planning.weight, price, sites, target)
        wait = _follow_target(costs, timing.price, sites, counts, recent[row], forecast, target)
        memory.times[row, _DECIDE_AT] = notes.t + wait
        _adopt_target(costs, timing.price, memory, row, sites, counts)
        found = list_options(
            costs, timing, memory, row, sites, occupancy[row], counts, moves_left[row], paying,
            move_values, listed,
        )  # fmt: skip
        _offer_target(costs, sites, target, len(counts), paying[:found], move_values, listed[:-1])
        for entry in range(len(out)):
            out[entry] = 0
        if listed[0] or listed[-1]:
            plan = memory.plan[row]
            notes.offered, notes.offered_price = describe_options(
                costs, scales, sites, counts, recent[row], 0.0, plan, listed, out
            )
            _relate_to_target(costs, scales, sites, target, plan, listed, out)
        spent = 1 - moves_left[row] / len(sites)
        describe_state(scales, counts, recent[row], spent, 0.0, out[-STATE_FEATURES:])


@subroutine
def _follow_target(
    costs: Costs,
    price: float,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    forecast: Floats,
    target: Ints,
) -> int:
    """Match the facilities to the target, and return the requests until a further move may pay."""
    copy_into(target, match(costs, facilities, target)[0])
    moves = np.zeros(len(target), np.int64)
    for facility, node in enumerate(target):
        if node != facilities[facility]:
            moves[facility] = encode(facility, node, len(demand))
    gains = gains_of(costs, facilities, demand, forecasts(forecast, demand, recent), moves)
    wait = 1e9
    for facility, node in enumerate(target):
        missing = price * distance(costs, facilities[facility], node) - gains[facility, 0]
        rate = max(gains[facility, _RECENT], gains[facility, _FORECAST])
        if missing >= 0 and rate > 0:
            wait = min(wait, _EARLINESS * missing / rate)
    return int(wait) + 1


@inline
def _adopt_target(
    costs: Costs, price: float, memory: Memory, row: int, facilities: Ints, demand: Ints
) -> None:
    """Make the target the plan that is offered as a whole, unless that plan has more surplus."""
    target = memory.target[row]
    if is_separable(costs) or moves_between(facilities, target) < 2:
        return
    gain = nearest_cost(costs, facilities, demand) - nearest_cost(costs, target, demand)
    surplus = gain - price * travel(costs, facilities, target)
    if surplus > memory.notes[row].plan_surplus:
        memory.notes[row].plan_surplus = surplus
        copy_into(memory.plan[row], target)


@inline
def _is_on_target(costs: Costs, facilities: Ints, target: Ints, n: int, action: int) -> bool:
    """Tell whether a move is one of the target's. Facilities on one node are interchangeable."""
    facility, node = decode(action, n)
    leaves = False
    arrives = False
    for other, site in enumerate(facilities):
        if site == facilities[facility] and target[other] == node:
            return True
        leaves |= site == facilities[facility] and target[other] != site
        arrives |= target[other] == node and site != node
    # Where all moves have one price, any facility that leaves may take any new site.
    return is_separable(costs) and leaves and arrives


@inline
def _offer_target(
    costs: Costs,
    facilities: Ints,
    target: Ints,
    n: int,
    paying: Ints,
    move_values: Floats,
    listed: Ints,
) -> None:
    """Give the last slots to the target's best paying moves, until enough of those are listed."""
    missing = _TARGET_SLOTS
    for action in listed:
        missing -= action != CLOSE and _is_on_target(costs, facilities, target, n, action)
    for slot in range(len(listed) - 1, -1, -1):
        if missing <= 0:
            return
        if listed[slot] and _is_on_target(costs, facilities, target, n, listed[slot]):
            continue
        winner = -1
        for place, action in enumerate(paying):
            is_better = winner < 0 or move_values[place, 0] > move_values[winner, 0]
            if action and is_better and _is_on_target(costs, facilities, target, n, action):
                winner = place
        if winner < 0:
            return
        listed[slot] = paying[winner]
        paying[winner] = CLOSE
        missing -= 1


@inline
def _relate_to_target(
    costs: Costs,
    scales: Scales,
    facilities: Ints,
    target: Ints,
    plan: Ints,
    listed: Ints,
    features: Array,
) -> None:
    """Fill the features that only this view has."""
    n = len(scales.prior)
    for slot, action in enumerate(listed):
        if action == CLOSE:
            continue
        out = features[slot * _OPTION_FEATURES :]
        detour = 0.0
        if slot == len(listed) - 1:
            detour = travel(costs, facilities, plan) + travel(costs, plan, target)
            detour -= travel(costs, facilities, target)
        elif _is_on_target(costs, facilities, target, n, action):
            out[ON_TARGET] = 1
        else:
            facility, node = decode(action, n)
            source, goal = facilities[facility], target[facility]
            detour = distance(costs, source, node) + distance(costs, node, goal)
            detour -= distance(costs, source, goal)
        out[DETOUR] = squash(4 * detour / scales.length)
        out[FORECAST_OVER_SPREAD] = squash(2 * out[TRENDS + _FORECAST - 1] / out[SPREAD])
