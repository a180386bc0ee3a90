"""The best play for someone who knows the whole episode: the least sum of cost_t over all t.

A move in round t of T is paid for in T - t + 1 terms of the sum, so later moves are cheaper.
"""

import numpy as np

from omfl_gym.arrays import Array, Ints
from omfl_gym.optimum.methods import is_allocation, is_enumerable
from omfl_gym.optimum.play_by_flow import configurations_by_flow
from omfl_gym.optimum.play_by_table import configurations_by_table
from omfl_gym.problem.actions import encode
from omfl_gym.problem.description import Problem
from omfl_gym.problem.matching import match

_MAX_FLOW_CELLS = 20_000_000  # requests times nodes


def require_best_play(problem: Problem, length: int) -> None:
    """Refuse a problem that is too large for the best play to be found."""
    if is_allocation(problem):
        if length * problem.n > _MAX_FLOW_CELLS:
            raise ValueError(
                f"the best play is found for at most {_MAX_FLOW_CELLS:,} requests times nodes, "
                f"not {length:,} times {problem.n:,}; use a shorter horizon or a window"
            )
    elif not is_enumerable(problem):
        raise ValueError(
            f"the best play needs a map whose configurations can be enumerated, and n={problem.n} "
            f"with k={problem.k} has too many; use fewer nodes or facilities"
        )


def best_play(problem: Problem, requests: Array, deadline: float) -> Ints:
    """Return a row (t, action) for each move. Raise TimeoutError past the `deadline`."""
    require_best_play(problem, len(requests))
    solve = configurations_by_flow if is_allocation(problem) else configurations_by_table
    facilities = problem.start
    costs = problem.costs()
    script = []
    for t, sites in solve(problem, requests, deadline):
        destinations = match(costs, facilities, sites)[0]
        movers = np.flatnonzero(destinations != facilities).tolist()
        script += [(t, encode(mover, int(destinations[mover]), problem.n)) for mover in movers]
        facilities = destinations
    return np.array(script, np.int64).reshape(-1, 2)
