"""The compiled step, which every environment and every comparison plays.

numba drops the branches that an argument of None rules out. `rules.table` is therefore passed on
by itself, which spares most users the wait for M-OMFL's repair on a general metric to compile.
"""

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.compiled import hot, inline
from omfl_gym.dga import next_action
from omfl_gym.engine.state import (
    ALLOCATED,
    ENUMERATED,
    MEMORIES,
    SOLVED,
    UNCONSTRAINED,
    EnvParams,
    Lanes,
    params_at,
)
from omfl_gym.optimum.allocation import reallocate
from omfl_gym.optimum.enumeration import ConfigurationTable, add_request, first_optimal
from omfl_gym.problem.actions import CLOSE, decode, encode, mask_moves, may_close
from omfl_gym.problem.costs import (
    copy_into,
    distance,
    is_separable,
    nearest_cost,
    request_cost,
    separable_cost,
)
from omfl_gym.problem.stack import MapStack
from omfl_gym.problem.threshold import is_feasible
from omfl_gym.requests.draw import draw
from omfl_gym.requests.stream import next_bits

# The stages of `run`. They come in one call unless Python has to supply requests in between.
RESTART = 1
ANSWER = 2
REVEAL = 4
CHECK_ONLY = 8
SOME_IDLE = 16
IDLE = np.iinfo(np.int64).min  # with SOME_IDLE, the action of a lane that is left as it is

_NEGLIGIBLE = np.float32(1e-20)  # arithmetic on subnormal floats would slow late steps
_RECOUNT_EVERY = 4096  # requests; keeps rounding errors from adding up


@hot
def run(params: EnvParams, maps: MapStack | None, lanes: Lanes, actions: Ints, stages: int) -> int:
    """Take every lane through the given stages.

    RESTART begins a new episode wherever `actions` is not 0. ANSWER plays `actions`, or begins a
    new episode in a lane that has ended. REVEAL opens the next round where one is due.
    Returns -1, or before changing anything the first lane whose action is outside the space.
    """
    scalars = lanes.scalars
    count = len(actions)
    answers = stages & ANSWER > 0
    restarts = stages & RESTART > 0
    reveals = stages & REVEAL > 0
    some_idle = stages & SOME_IDLE > 0
    if answers:
        for i in range(count):
            is_idle = some_idle and actions[i] == IDLE
            if not (0 <= actions[i] < lanes.mask.shape[1] or scalars[i].ended or is_idle):
                return i
    if stages & CHECK_ONLY:
        return -1
    # A loop for each stage: in one long loop, every lane would pay to set up the rare ones.
    if answers:
        for i in range(count):
            if not scalars[i].ended and actions[i] != IDLE:
                _answer(params_at(params, maps, i), lanes, i, actions[i])
    for i in range(count):
        is_idle = some_idle and actions[i] == IDLE
        is_over = answers and scalars[i].ended and not is_idle
        if is_over or (restarts and actions[i] != 0):
            _begin_episode(params_at(params, maps, i), lanes, i)
    if reveals:
        for i in range(count):
            if scalars[i].waiting:
                _open_round(params_at(params, maps, i), lanes, i)
    for i in range(count):
        _judge(params, lanes, i)
        lane = scalars[i]
        if reveals and lane.reward_is_due:
            owed = lane.cost + lane.repairs * params_at(params, maps, i).repair_penalty
            lane.reward = lane.rewarded_cost - owed
            lane.rewarded_cost = owed
            lane.reward_is_due = False
    return -1


@inline
def step_lane(params: EnvParams, lanes: Lanes, i: int, action: int) -> None:
    """One step of one running lane, for compiled loops. They see to rewards themselves."""
    _answer(params, lanes, i, action)
    if lanes.scalars[i].waiting:
        _open_round(params, lanes, i)
    _judge(params, lanes, i)


@inline
def _begin_episode(params: EnvParams, lanes: Lanes, i: int) -> None:
    lane = lanes.scalars[i]
    n = lanes.demand.shape[1]
    for node in range(n):
        lanes.demand[i, node] = lanes.occupancy[i, node] = 0
    for entry in range(lanes.recent.shape[1]):
        lanes.recent[i, entry] = 0
    for row in range(lanes.totals.shape[1]):
        lanes.totals[i, row] = 0
    for facility, node in enumerate(params.start):
        lanes.facilities[i, facility] = lanes.optimal[i, facility] = node
        lanes.occupancy[i, node] += 1
    if params.constraint == ALLOCATED:
        copy_into(lanes.optimal_occupancy[i], lanes.occupancy[i])
    lane.episode += 1
    lane.t = lane.request = lane.repairs = 0
    lane.movement = lane.round_cost = lane.rewarded_cost = lane.reward = lane.s_star = 0.0
    _recount(params, lanes, i)
    lane.moves_left = len(params.start)
    lane.length = params.horizon
    _mask_moves(lanes, i)
    lane.waiting = True
    lane.ended = False
    lane.reward_is_due = False
    # A stream of its own for each episode, so that none depends on how long the last one was.
    lanes.streams[i, 1] = next_bits(lanes.streams[i, :1])
    draw(params.generator, lanes.streams[i, 1:], lanes.requests[i])


@inline
def _answer(params: EnvParams, lanes: Lanes, i: int, action: int) -> None:
    lane = lanes.scalars[i]
    lane.reward_is_due = True
    if action != CLOSE and lanes.mask[i, action]:
        facility, node = decode(action, lanes.demand.shape[1])
        _move(params, lanes, i, facility, node)
        lane.moves_left -= 1
        if lane.moves_left == 0:
            _mask_moves(lanes, i)
        return
    if not lane.feasible:
        _repair(params, params.table, lanes, i)
    exhausted = lane.moves_left == 0
    lane.moves_left = len(params.start)
    if exhausted:
        _mask_moves(lanes, i)
    lane.round_cost = _cost(params, lanes, i)
    lane.waiting = True


@inline
def _move(params: EnvParams, lanes: Lanes, i: int, facility: int, node: int) -> None:
    lane = lanes.scalars[i]
    source = lanes.facilities[i, facility]
    n = lanes.demand.shape[1]
    # Two entries are all that change, and the whole mask can have millions.
    lanes.mask[i, encode(facility, source, n)] = 1
    lanes.mask[i, encode(facility, node, n)] = 0
    lanes.facilities[i, facility] = node
    lanes.occupancy[i, source] -= 1
    lanes.occupancy[i, node] += 1
    lane.movement += params.move_cost * distance(params.costs, source, node)
    _recount(params, lanes, i)


@inline
def _mask_moves(lanes: Lanes, i: int) -> None:
    n = lanes.demand.shape[1]
    moves_left = lanes.scalars[i].moves_left
    mask_moves(lanes.mask[i], lanes.facilities[i], n, moves_left)


@inline
def _recount(params: EnvParams, lanes: Lanes, i: int) -> None:
    if is_separable(params.costs):
        lanes.scalars[i].service = separable_cost(params.costs, lanes.occupancy[i], lanes.demand[i])
    else:
        lanes.scalars[i].service = nearest_cost(params.costs, lanes.facilities[i], lanes.demand[i])


@inline
def _repair(params: EnvParams, table: ConfigurationTable | None, lanes: Lanes, i: int) -> None:
    """Make an infeasible configuration feasible as DGA would, with k fresh moves."""
    lane = lanes.scalars[i]
    facilities = lanes.facilities[i]
    demand = lanes.demand[i]
    lane.repairs += 1
    if table is not None and params.constraint == ENUMERATED:
        copy_into(lanes.optimal[i], table.sites[first_optimal(lanes.totals[i])])
    optimal = None if table is None else lanes.optimal[i]
    for moves_left in range(len(facilities), 0, -1):
        action = next_action(
            params.costs, params.threshold, facilities, demand, lane.service, lane.s_star, optimal,
            moves_left,
        )  # fmt: skip
        if action == CLOSE:
            break
        facility, node = decode(action, len(demand))
        _move(params, lanes, i, facility, node)


@inline
def _open_round(params: EnvParams, lanes: Lanes, i: int) -> None:
    lane = lanes.scalars[i]
    lane.waiting = False
    if lane.t == lane.length:
        lane.ended = True
    else:
        node = int(lanes.requests[i, lane.t])
        _arrive(params, lanes, i, node)
        _follow_best(params, params.table, lanes, i, node)


@inline
def _arrive(params: EnvParams, lanes: Lanes, i: int, node: int) -> None:
    lane = lanes.scalars[i]
    demand = lanes.demand[i]
    n = lanes.demand.shape[1]
    lane.service += request_cost(
        params.costs, lanes.facilities[i], node, lanes.occupancy[i, node], demand[node]
    )
    demand[node] += 1
    lane.t += 1
    lane.request = node
    if lane.t % _RECOUNT_EVERY == 0:
        _recount(params, lanes, i)
    recent = lanes.recent[i]
    for entry in range(len(recent)):
        faded = recent[entry] * params.fade[entry]
        recent[entry] = faded if faded > _NEGLIGIBLE else np.float32(0)
    for memory in range(len(MEMORIES)):
        recent[memory * n + node] += np.float32(1)


@inline
def _follow_best(
    params: EnvParams, table: ConfigurationTable | None, lanes: Lanes, i: int, node: int
) -> None:
    """Bring S* up to date after a request on `node`."""
    lane = lanes.scalars[i]
    demand = lanes.demand[i]
    if params.constraint == ALLOCATED:
        optimal = lanes.optimal[i]
        occupancy = lanes.optimal_occupancy[i]
        lane.s_star += reallocate(params.costs, demand, 0.0, occupancy, optimal, occupancy, node)
    elif table is not None and params.constraint == ENUMERATED:
        lane.s_star = add_request(lanes.totals[i], table.reach[node])
    lane.s_star_is_stale = params.constraint == SOLVED


@inline
def _cost(params: EnvParams, lanes: Lanes, i: int) -> float:
    lane = lanes.scalars[i]
    return float(lane.movement + (lane.service if params.constraint == UNCONSTRAINED else 0.0))


@inline
def _judge(params: EnvParams, lanes: Lanes, i: int) -> None:
    """Bring up to date what follows from the state."""
    lane = lanes.scalars[i]
    lane.cost = _cost(params, lanes, i)
    lane.feasible = True
    if params.constraint != UNCONSTRAINED:
        lane.feasible = is_feasible(lane.service, lane.s_star, params.threshold)
        lane.slack = params.threshold.alpha * lane.s_star + params.threshold.beta - lane.service
    lanes.mask[i, CLOSE] = may_close(lane.feasible, lane.moves_left)
