"""Splits a large batch over threads. None outlives the step, so forking stays safe."""

from collections.abc import Callable
from itertools import pairwise
from threading import Thread

import numpy as np

from omfl_gym.arrays import Ints
from omfl_gym.engine.state import EnvParams, Lanes
from omfl_gym.engine.step import CHECK_ONLY
from omfl_gym.problem.stack import MapStack, for_lanes


def run_in_threads(
    run: Callable[..., int],
    params: EnvParams,
    maps: MapStack | None,
    lanes: Lanes,
    actions: Ints,
    stages: int,
    count: int,
) -> int:
    """Does what `run` does. It checks the actions first, so that a bad one changes no lane."""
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
