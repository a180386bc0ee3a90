"""The arrays that the compiled step reads and writes, and the part that an observation shows.

A *lane* is one running episode of a batch. Gymnasium calls it a sub-environment.
"""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import inline, record_type
from omfl_gym.legacy import open_old_pickles
from omfl_gym.optimum.enumeration import NO_TABLE, ConfigurationTable, table_at, table_of
from omfl_gym.optimum.methods import is_enumerable
from omfl_gym.problem.actions import action_count
from omfl_gym.problem.costs import Costs
from omfl_gym.problem.description import Problem
from omfl_gym.problem.map_pool import MAX_MAP_SEED, MapStack, costs_at
from omfl_gym.problem.threshold import Threshold
from omfl_gym.requests.draw import DrawSettings

MEMORIES = (8, 32, 128)  # in requests, of the fading counts that the observation calls `recent`

# How a lane knows S*: not at all, by greedy allocation, from a table, or from a solver outside.
UNCONSTRAINED, ALLOCATED, ENUMERATED, SOLVED = range(4)

LANE = record_type(
    [
        ("episode", np.int64),  # how many have begun
        ("t", np.int64),  # requests revealed
        ("length", np.int64),  # requests in this episode
        ("request", np.int64),
        ("moves_left", np.int64),
        ("repairs", np.int64),
        ("service", np.float64),
        ("movement", np.float64),
        ("cost", np.float64),
        ("round_cost", np.float64),
        ("rewarded_cost", np.float64),  # cost and penalties that rewards have paid out
        ("reward", np.float64),
        ("s_star", np.float64),  # S*; with SOLVED possibly stale, and so too low
        ("slack", np.float64),
        ("s_star_is_stale", np.bool_),
        ("feasible", np.bool_),
        ("reward_is_due", np.bool_),  # an action has been played, and not yet rewarded
        ("waiting", np.bool_),  # for the next request, between two rounds
        ("ended", np.bool_),
    ]
)

AT = {field: position for position, field in enumerate(LANE.names or ())}
_LAYOUT = struct.Struct("".join(LANE[field].char for field in AT))
_unpack: Callable[..., tuple[Any, ...]] = _LAYOUT.unpack_from


def read_scalars(scalars: Array, lane: int) -> tuple[Any, ...]:
    """Return a lane's fields in the order of `AT`, like `scalars.item(lane)` but faster."""
    return _unpack(scalars, lane * LANE.itemsize)


class EnvParams(NamedTuple):
    """The constants of the game, in the form that the compiled step takes."""

    costs: Costs
    generator: DrawSettings
    start: Ints  # (k,)
    fade: Array  # (len(MEMORIES) * n,) float32: what each request leaves of `recent`
    horizon: int
    move_cost: float
    constraint: int
    threshold: Threshold
    repair_penalty: float
    table: ConfigurationTable | None  # only M-OMFL on a general metric has one, empty with SOLVED


class Lanes(NamedTuple):
    """The changing state of a batch, with a row for each lane."""

    scalars: Array  # (lanes,) of LANE
    facilities: Ints  # (lanes, k)
    occupancy: Ints  # (lanes, n)
    demand: Ints  # (lanes, n)
    recent: Array  # (lanes, len(MEMORIES) * n) float32
    mask: Array  # (lanes, 1 + k * n) int8
    requests: Array  # (lanes, room) int32: the episode, its future included
    streams: Array  # (lanes, 2) uint64: the lane's random stream, and its episode's
    optimal: Ints  # (lanes, k) M-OMFL: a configuration that achieves S*
    optimal_occupancy: Ints  # (lanes, n) with ALLOCATED
    totals: Floats  # (lanes, configurations) with ENUMERATED: the service cost of each


def make_params(problem: Problem, generator: DrawSettings, horizon: int) -> EnvParams:
    if problem.threshold is None:
        constraint = UNCONSTRAINED
        table = None
    elif problem.separable:
        constraint = ALLOCATED
        table = None
    elif is_enumerable(problem):
        constraint = ENUMERATED
        table = table_of(problem)
    else:
        constraint = SOLVED
        table = NO_TABLE
    return EnvParams(
        problem.costs(),
        generator,
        problem.start,
        np.repeat(1 - 1 / np.array(MEMORIES, np.float32), problem.n),
        horizon,
        problem.move_cost,
        constraint,
        problem.dga_threshold,
        problem.repair_penalty,
        table,
    )


@inline
def params_at(params: EnvParams, maps: MapStack | None, lane: int) -> EnvParams:
    """Return the params on the lane's map."""
    if maps is None:
        return params
    slot = maps.slots[lane]
    draw = params.generator
    generator = DrawSettings(
        draw.kind, draw.n, draw.noise, draw.spots, draw.spread, draw.fastest, draw.slowest,
        draw.home, draw.weights, maps.layout[slot], maps.neighbours[slot], draw.sequence,
        draw.length, draw.dwell, draw.nearby,
    )  # fmt: skip
    return EnvParams(
        costs_at(params.costs, maps, lane),
        generator,
        params.start,
        params.fade,
        params.horizon,
        params.move_cost,
        params.constraint,
        params.threshold,
        maps.repair_penalty[slot],
        table_at(params.table, maps, lane),
    )


def copy_lanes(lanes: Lanes) -> Lanes:
    """Copy the scalars as bytes, since NumPy would copy them slowly, field by field."""
    scalars = lanes.scalars.view(np.uint8).copy().view(LANE)
    return Lanes._make([scalars, *[array.copy() for array in lanes[1:]]])


def make_lanes(params: EnvParams, count: int, room: int) -> Lanes:
    """Allocate `count` lanes, each with space for `room` requests, or refuse too large a batch."""
    n = params.generator.n
    k = len(params.start)
    rows: list[tuple[tuple[int, ...], np.dtype | type]] = [
        ((), LANE),
        ((k,), np.int64),
        ((n,), np.int64),
        ((n,), np.int64),
        ((len(MEMORIES) * n,), np.float32),
        ((action_count(k, n),), np.int8),
        ((room,), np.int32),
        ((2,), np.uint64),
        ((k,), np.int64),
        ((n if params.constraint == ALLOCATED else 0,), np.int64),
        ((0 if params.table is None else len(params.table.sites),), np.float64),
    ]
    size = count * sum(int(np.prod(shape)) * np.dtype(dtype).itemsize for shape, dtype in rows)
    if size > checks.MAX_BATCH_BYTES:
        raise ValueError(
            f"num_envs={count:,} would need {size / 2**30:,.1f} GiB at this n, k and horizon; "
            f"the limit is {checks.MAX_BATCH_BYTES // 2**30} GiB"
        )
    return Lanes(*(np.zeros((count, *shape), dtype) for shape, dtype in rows))


class Part(NamedTuple):
    """One key of the observation. The lanes store its value under the same name."""

    shape: tuple[int, ...]
    dtype: type
    low: Any
    high: Any
    is_category: bool = False  # a node or the like, which a network should see as one-hot


@lru_cache(1)  # An agent calls this function at every step.
def observation_parts(problem: Problem) -> dict[str, Part]:
    """Describe each key of the observation. No bound reveals the horizon to the player."""
    n, k = problem.n, problem.k
    fading = np.repeat(np.array(MEMORIES, np.float32) + 1, n)  # + 1 for rounding
    parts = {
        "demand": Part((n,), np.int64, 0, checks.MAX_REQUESTS),
        "facilities": Part((k,), np.int64, 0, n - 1, is_category=True),
        "moves_left": Part((), np.int64, 0, k, is_category=True),
        "occupancy": Part((n,), np.int64, 0, k),
        "recent": Part(fading.shape, np.float32, 0, fading),
        "request": Part((), np.int64, 0, n - 1, is_category=True),
    }
    if problem.threshold is not None:
        most = 2 * checks.MAX_REQUESTS * problem.costs().distances.max(initial=1)
        alpha, beta = problem.threshold
        parts["feasible"] = Part((), np.int64, 0, 1, is_category=True)
        parts["slack"] = Part((1,), np.float64, -most, alpha * most + beta)
    if problem.map_seed is not None:
        parts["map_seed"] = Part((1,), np.int64, 0, MAX_MAP_SEED)
    return parts


open_old_pickles(__name__)
