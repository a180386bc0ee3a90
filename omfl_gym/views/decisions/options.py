"""The options of a decision, and the features that describe each option."""

import numpy as np

from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import hot, inline, subroutine
from omfl_gym.optimum.plan_search import moves_between, next_move, travel
from omfl_gym.problem.actions import decode, encode
from omfl_gym.problem.costs import (
    Costs,
    arrival_gain,
    departure_loss,
    distance,
    is_separable,
    nearest_distance,
)
from omfl_gym.problem.map_pool import MapStack, costs_at
from omfl_gym.problem.surplus import CAP, OPENING
from omfl_gym.problem.threshold import TOLERANCE
from omfl_gym.views.decisions.timing import DecisionTiming, Memory, timing_at
from omfl_gym.views.features import (
    MOVE_FEATURE_NAMES,
    MOVE_FEATURES,
    SQUARES,
    STATE_FEATURES,
    Scales,
    add_saving,
    describe_move,
    describe_state,
    forecasts,
    gains_of,
    scales_at,
    squash,
)

# An option has the features of a move on the shortlist, and then these.
MOVES = MOVE_FEATURES  # how many moves the option makes
SPREAD = MOVES + 1  # the root mean square of the option's gain on one request
SURPLUS_IN_SPREADS = MOVES + 2
TREND_IN_SPREADS = MOVES + 3
OPTION_FEATURES = MOVES + 4
OPTION_FEATURE_NAMES = (
    *MOVE_FEATURE_NAMES, "further_moves", "spread", "surplus_in_spreads", "trend_in_spreads",
)  # fmt: skip

# Slot i takes the best move not yet listed, by its gain minus this many times its price. Patient
# players prefer short moves, and players who see a trend prefer long moves.
_PRICE_WEIGHTS = (1.25, 3.0, 1.25, 0.5, 8.0, 1.25)
_LONGEST_MEMORY = 3  # the column of `gains_of` for the slowest-fading demand


@hot
def describe_rows(
    shared_costs: Costs,
    shared_timing: DecisionTiming,
    shared_scales: Scales,
    maps: MapStack | None,
    memory: Memory,
    rows: Ints,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    recent: Array,
    moves_left: Ints,
    slack: Floats,
    paying: Ints,
    move_values: Floats,
    offers: Ints,
    features: Array,
) -> None:
    """Fill these rows of `features`, and of `offers` with each option's first action, or 0.

    The last option is the plan. In M-OMFL the caller fills `offers`. `paying` and `move_values` are
    scratch space for `_paying_moves`.
    """
    for row in rows:
        costs = costs_at(shared_costs, maps, row)
        timing = timing_at(shared_timing, maps, row)
        scales = scales_at(shared_scales, maps, row)
        sites = facilities[row]
        counts = demand[row]
        listed = offers[row]
        out = features[row]
        notes = memory.notes[row]
        plan = memory.plan[row]
        for entry in range(len(out)):
            out[entry] = 0
        if not timing.constrained:
            list_options(
                costs, timing, memory, row, sites, occupancy[row], counts, moves_left[row], paying,
                move_values, listed,
            )  # fmt: skip
        if listed[0] or listed[-1]:
            notes.offered, notes.offered_price = describe_options(
                costs, scales, sites, counts, recent[row], slack[row], plan, listed, out
            )
        spent = 1 - moves_left[row] / len(sites)
        describe_state(scales, counts, recent[row], spent, slack[row], out[-STATE_FEATURES:])


@inline
def list_options(
    costs: Costs,
    timing: DecisionTiming,
    memory: Memory,
    row: int,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    moves_left: int,
    paying: Ints,
    move_values: Floats,
    listed: Ints,
) -> int:
    """Fill `listed`, and return how many moves pay. `paying` keeps those that are not listed."""
    notes = memory.notes[row]
    plan = memory.plan[row]
    found = 0
    if moves_left > 0:
        table = memory.table[row]
        found = _paying_moves(
            costs, timing, facilities, occupancy, demand, table, paying, move_values
        )
    _pick(paying[:found], move_values, listed)
    fits = moves_between(facilities, plan) <= moves_left
    if notes.t > 0 and fits and notes.plan_surplus > TOLERANCE * timing.unit:
        listed[-1] = next_move(facilities, plan, len(demand))
    return found


@inline
def _paying_moves(
    costs: Costs,
    timing: DecisionTiming,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    table: Floats,
    paying: Ints,
    move_values: Floats,
) -> int:
    """List the moves that pay, with their surplus and price in `move_values`; return the count."""
    k = len(facilities)
    n = len(demand)
    found = 0
    least_loss = np.inf
    if is_separable(costs):
        for source in facilities:
            least_loss = min(least_loss, departure_loss(costs, occupancy, demand, source))
    for node in range(n):
        if is_separable(costs):
            if occupancy[node] == k:
                continue
            opening = arrival_gain(costs, occupancy, demand, node)
            cap = -least_loss - timing.price
        else:
            opening, cap = table[OPENING, node], table[CAP, node]
        if opening + cap <= 0:  # No facility could pay for a move to this node.
            continue
        for facility in range(k):
            source = facilities[facility]
            price = timing.price * distance(costs, source, node)
            if is_separable(costs):
                surplus = opening - departure_loss(costs, occupancy, demand, source) - price
            else:
                surplus = opening + table[facility, node]
            if (
                surplus > TOLERANCE * timing.unit
                and node != source
                and _is_first_there(facilities, facility)
            ):
                paying[found] = encode(facility, node, n)
                move_values[found, 0] = surplus
                move_values[found, 1] = price
                found += 1
    return found


@inline
def _is_first_there(facilities: Ints, facility: int) -> bool:
    """Tell whether `facility` is the first on its node, and so stands for all facilities there."""
    first = 0
    while facilities[first] != facilities[facility]:
        first += 1
    return first == facility


@inline
def _pick(paying: Ints, move_values: Floats, listed: Ints) -> None:
    """Fill each single-move slot with the best paying move left, by the slot's price weight."""
    listed[-1] = 0
    for slot in range(len(listed) - 1):
        weight = _PRICE_WEIGHTS[slot % len(_PRICE_WEIGHTS)]
        winner = -1
        top = -np.inf
        for place in range(len(paying)):
            score = move_values[place, 0] - (weight - 1) * move_values[place, 1]
            if paying[place] and score > top:
                winner = place
                top = score
        listed[slot] = 0
        if winner >= 0:
            listed[slot] = paying[winner]
            paying[winner] = 0


@subroutine
def describe_options(
    costs: Costs,
    scales: Scales,
    facilities: Ints,
    demand: Ints,
    recent: Array,
    slack: float,
    plan: Ints,
    listed: Ints,
    features: Array,
) -> tuple[float, float]:
    """Fill the features of the listed options, and return the best surplus and its price."""
    n = len(demand)
    last = len(listed) - 1
    shares = forecasts(scales.prior, demand, recent)
    gains = gains_of(costs, facilities, demand, shares, listed)
    lengths = np.zeros(len(listed))
    top = -np.inf
    top_price = 0.0
    for slot in range(len(listed)):
        if listed[slot]:
            facility, target = decode(listed[slot], n)
            lengths[slot] = distance(costs, facilities[facility], target)
            if slot == last:
                lengths[slot] = travel(costs, facilities, plan)
                _plan_gains(costs, facilities, plan, demand, shares, gains[slot])
            price = scales.price * lengths[slot]
            if gains[slot, 0] - price > top:
                top = gains[slot, 0] - price
                top_price = price
    for slot in range(len(listed)):
        if listed[slot]:
            facility, target = decode(listed[slot], n)
            out = features[slot * ((len(features) - STATE_FEATURES) // len(listed)) :]
            gain = gains[slot]
            source = facilities[facility]
            describe_move(scales, gain, lengths[slot], top, slack, source, target, out)
            spread = np.sqrt(gain[SQUARES]) + 1e-3 * scales.length
            out[MOVES] = squash(moves_between(facilities, plan) - 1.0) if slot == last else 0.0
            out[SPREAD] = squash(4 * spread / scales.length)
            out[SURPLUS_IN_SPREADS] = squash((gain[0] - scales.price * lengths[slot]) / spread) / 2
            out[TREND_IN_SPREADS] = 3 * gain[_LONGEST_MEMORY] / spread
    return top, top_price


@inline
def _plan_gains(
    costs: Costs, facilities: Ints, plan: Ints, demand: Ints, shares: Floats, gain: Floats
) -> None:
    """Fill `gain` for a plan, as `gains_of` fills a row for a move."""
    for column in range(len(gain)):
        gain[column] = 0.0
    for node in range(len(demand)):
        saved = nearest_distance(costs, facilities, node) - nearest_distance(costs, plan, node)
        gain[0] += saved * demand[node]
        add_saving(gain, shares, node, saved)
