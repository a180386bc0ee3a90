"""The rules of one episode, in the order in which they apply. Every scored episode plays by them.

A *round* is one request and the moves that answer it. An episode goes as follows.

1. `reset` puts the facilities on their start, and `next_round` reveals the first request.
2. `apply_action` moves one facility, up to k times in a round, or closes the round. In M-OMFL,
   closing a round that is infeasible first repairs the configuration.
3. If the round has closed, `next_round` reveals the next request, or ends the episode.
4. `update_cost_and_mask` works out the cost, and which actions are allowed now.
5. `settle_reward` gives the step its reward, so a step that closes a round pays for the request
   that it reveals. The next step goes on at 2.

Each function works on lane `i`, which is one episode of a batch. An environment's step is
`batch_loop.run`, which calls them in this order for every lane.
"""

from typing import Any

import numpy as np

from omfl_gym.compiled import inline
from omfl_gym.dga import next_action
from omfl_gym.engine.state import (
    ALLOCATED,
    ENUMERATED,
    MEMORIES,
    SOLVED,
    UNCONSTRAINED,
    EnvParams,
    Lanes,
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
from omfl_gym.problem.threshold import is_feasible
from omfl_gym.requests.draw import draw
from omfl_gym.requests.stream import next_bits
from omfl_gym.rewards import cost_reward, penalised_cost

_NEGLIGIBLE = np.float32(1e-20)  # arithmetic on subnormal floats would slow late steps
_RECOUNT_EVERY = 4096  # requests; keeps rounding errors from adding up


@inline
def reset(params: EnvParams, lanes: Lanes, i: int) -> None:
    """Begin an episode with no demand, and draw its requests if a generator makes them."""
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
    _recount_service(params, lanes, i)
    lane.moves_left = len(params.start)
    lane.length = params.horizon
    _mask_moves(lanes, i)
    lane.waiting = True
    lane.ended = False
    lane.reward_is_due = False
    # Each episode has its own random stream, so that none depends on how long the last one was.
    lanes.streams[i, 1] = next_bits(lanes.streams[i, :1])
    draw(params.generator, lanes.streams[i, 1:], lanes.requests[i])


@inline
def apply_action(params: EnvParams, lanes: Lanes, i: int, action: int) -> None:
    """Move a facility, and leave the round open. Action 0 or a masked move closes the round."""
    lane = lanes.scalars[i]
    lane.reward_is_due = True
    if action != CLOSE and lanes.mask[i, action]:
        _move(params, lanes, i, action)
        lane.moves_left -= 1
        if lane.moves_left == 0:
            _mask_moves(lanes, i)
        return

    if not lane.feasible:
        _repair(params, params.table, lanes, i)
    had_no_move_left = lane.moves_left == 0
    lane.moves_left = len(params.start)
    if had_no_move_left:
        _mask_moves(lanes, i)
    lane.round_cost = _cost(params, lanes, i)  # this is cost_t, which the score counts
    lane.waiting = True


@inline
def _move(params: EnvParams, lanes: Lanes, i: int, action: int) -> None:
    """Move a facility, pay for the distance, and serve all requests from the new configuration."""
    n = lanes.demand.shape[1]
    facility, destination = decode(action, n)
    source = lanes.facilities[i, facility]
    # Only two entries of the mask change, and the whole mask can have millions.
    lanes.mask[i, encode(facility, source, n)] = 1
    lanes.mask[i, action] = 0
    lanes.facilities[i, facility] = destination
    lanes.occupancy[i, source] -= 1
    lanes.occupancy[i, destination] += 1
    lanes.scalars[i].movement += params.move_cost * distance(params.costs, source, destination)
    _recount_service(params, lanes, i)


@inline
def _repair(params: EnvParams, table: ConfigurationTable | None, lanes: Lanes, i: int) -> None:
    """M-OMFL: make an infeasible configuration feasible as DGA would, with k fresh moves.

    `table` is passed by itself, since numba drops the branches that an argument of None rules out.
    Most users then never wait for DGA's general case to compile.
    """
    lane = lanes.scalars[i]
    facilities = lanes.facilities[i]
    lane.repairs += 1
    if table is not None and params.constraint == ENUMERATED:
        copy_into(lanes.optimal[i], table.sites[first_optimal(lanes.totals[i])])
    optimal = None if table is None else lanes.optimal[i]
    for moves_left in range(len(facilities), 0, -1):
        action = next_action(
            params.costs, params.threshold, facilities, lanes.occupancy[i], lanes.demand[i],
            lane.service, lane.s_star, optimal, moves_left,
        )  # fmt: skip
        if action == CLOSE:
            break
        _move(params, lanes, i, action)


@inline
def next_round(params: EnvParams, lanes: Lanes, i: int) -> None:
    """Reveal the next request, or end the episode if there is none."""
    lane = lanes.scalars[i]
    lane.waiting = False
    if lane.t == lane.length:
        lane.ended = True
    else:
        node = int(lanes.requests[i, lane.t])
        _arrive(params, lanes, i, node)
        _update_s_star(params, params.table, lanes, i, node)


@inline
def _arrive(params: EnvParams, lanes: Lanes, i: int, node: int) -> None:
    """Add a request on `node` to the demand, to the service cost and to the recent demand."""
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
        _recount_service(params, lanes, i)
    recent = lanes.recent[i]
    for entry in range(len(recent)):
        faded = recent[entry] * params.fade[entry]
        recent[entry] = faded if faded > _NEGLIGIBLE else np.float32(0)
    for memory in range(len(MEMORIES)):
        recent[memory * n + node] += np.float32(1)


@inline
def _update_s_star(
    params: EnvParams, table: ConfigurationTable | None, lanes: Lanes, i: int, node: int
) -> None:
    """M-OMFL: bring S*, the least possible service cost, up to date after a request on `node`.

    On a map that needs the solver, S* is only marked as stale, and `Engine` solves for it.
    """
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
def update_cost_and_mask(params: EnvParams, lanes: Lanes, i: int) -> None:
    """Work out the cost, whether the configuration is feasible, and whether the round may close."""
    lane = lanes.scalars[i]
    lane.cost = _cost(params, lanes, i)
    lane.feasible = True
    if params.constraint != UNCONSTRAINED:
        lane.feasible = is_feasible(lane.service, lane.s_star, params.threshold)
        lane.slack = params.threshold.alpha * lane.s_star + params.threshold.beta - lane.service
    lanes.mask[i, CLOSE] = may_close(lane.feasible, lane.moves_left)


@inline
def settle_reward(lane: Any, repair_penalty: float) -> None:
    """Give the step the `cost` reward. `rewards.py` describes it, and what the others add to it."""
    cost = penalised_cost(lane.cost, lane.repairs, repair_penalty)
    lane.reward = cost_reward(lane.rewarded_cost, cost)
    lane.rewarded_cost = cost
    lane.reward_is_due = False


@inline
def step_without_reward(params: EnvParams, lanes: Lanes, i: int, action: int) -> None:
    """Play stages 2 to 4, for the compiled loops of the recorder and the decision view."""
    apply_action(params, lanes, i, action)
    if lanes.scalars[i].waiting:
        next_round(params, lanes, i)
    update_cost_and_mask(params, lanes, i)


@inline
def _cost(params: EnvParams, lanes: Lanes, i: int) -> float:
    """Return movement plus service. In M-OMFL service is a constraint, and only movement counts."""
    lane = lanes.scalars[i]
    return float(lane.movement + (lane.service if params.constraint == UNCONSTRAINED else 0.0))


@inline
def _recount_service(params: EnvParams, lanes: Lanes, i: int) -> None:
    """Sum the service cost of all requests so far, from where the facilities stand now."""
    if is_separable(params.costs):
        lanes.scalars[i].service = separable_cost(params.costs, lanes.occupancy[i], lanes.demand[i])
    else:
        lanes.scalars[i].service = nearest_cost(params.costs, lanes.facilities[i], lanes.demand[i])


@inline
def _mask_moves(lanes: Lanes, i: int) -> None:
    """Allow every move to another node, or no move once the round's k moves are made."""
    n = lanes.demand.shape[1]
    mask_moves(lanes.mask[i], lanes.facilities[i], n, lanes.scalars[i].moves_left)
