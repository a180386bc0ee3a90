"""Takes every lane of a batch through the rules of `step.py`, in one compiled call.

A step has stages. They all run in one call, unless Python has to supply requests in between.
"""

from collections.abc import Callable
from itertools import pairwise
from threading import Thread

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.compiled import hot
from omfl_gym.engine.state import EnvParams, Lanes, params_at
from omfl_gym.engine.step import (
    apply_action,
    next_round,
    reset,
    settle_reward,
    update_cost_and_mask,
)
from omfl_gym.problem.map_pool import MapStack, for_lanes

RESTART = 1  # begin a new episode in each lane whose entry of `actions` is not 0
ACT = 2  # play `actions`; a lane that has ended begins a new episode instead
REVEAL = 4  # open the next round in each lane that waits for it, and settle the rewards
CHECK_ONLY = 8  # only check the actions
SOME_IDLE = 16  # leave a lane as it is if its action is IDLE
IDLE = np.iinfo(np.int64).min


@hot
def run(params: EnvParams, maps: MapStack | None, lanes: Lanes, actions: Ints, stages: int) -> int:
    """Take every lane through the given stages, and return -1.

    If an action is outside the space, change nothing and return the first such lane.
    """
    scalars = lanes.scalars
    count = len(actions)
    acts = stages & ACT > 0
    restarts = stages & RESTART > 0
    reveals = stages & REVEAL > 0
    some_idle = stages & SOME_IDLE > 0
    if acts:
        for i in range(count):
            is_idle = some_idle and actions[i] == IDLE
            if not (0 <= actions[i] < lanes.mask.shape[1] or scalars[i].ended or is_idle):
                return i
    if stages & CHECK_ONLY:
        return -1
    # Each stage has its own loop. In one long loop, every lane would pay to set up the rare stages.
    if acts:
        for i in range(count):
            if not scalars[i].ended and actions[i] != IDLE:
                apply_action(params_at(params, maps, i), lanes, i, actions[i])
    for i in range(count):
        is_idle = some_idle and actions[i] == IDLE
        is_over = acts and scalars[i].ended and not is_idle
        if is_over or (restarts and actions[i] != 0):
            reset(params_at(params, maps, i), lanes, i)
    if reveals:
        for i in range(count):
            if scalars[i].waiting:
                next_round(params_at(params, maps, i), lanes, i)
    for i in range(count):
        update_cost_and_mask(params, lanes, i)
        if reveals and scalars[i].reward_is_due:
            settle_reward(scalars[i], params_at(params, maps, i).repair_penalty)
    return -1


def run_in_threads(
    run: Callable[..., int],
    params: EnvParams,
    maps: MapStack | None,
    lanes: Lanes,
    actions: Ints,
    stages: int,
    count: int,
) -> int:
    """Split `run` over `count` threads. No thread outlives the step, so forking stays safe.

    The actions are checked first, so that a bad one changes no lane.
    """
    if (refused := run(params, maps, lanes, actions, stages | CHECK_ONLY)) >= 0:
        return refused
    parts = []
    for low, high in pairwise(np.linspace(0, len(actions), count + 1, dtype=int)):
        own_lanes = Lanes._make(array[low:high] for array in lanes)
        own_maps = for_lanes(maps, np.arange(low, high))
        parts.append((params, own_maps, own_lanes, actions[low:high], stages))
    first, *others = parts
    threads = [Thread(target=run, args=part) for part in others]
    for thread in threads:
        thread.start()
    try:
        return run(*first)
    finally:
        for thread in threads:
            thread.join()
