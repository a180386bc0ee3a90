"""Which method finds each optimum, by the problem and its size.

A map is *uniform* if all nodes are 1 apart, as they always are in G-OMFL. Another map is *small* if
its configurations can be enumerated, and otherwise *large*. Each cell names a module.

| Quantity            | Uniform space     | Small map        | Large map                      |
|---------------------|-------------------|------------------|--------------------------------|
| S*_t                | `allocation`      | `enumeration`    | `branch_and_bound`             |
| OPT_t, OMFL, G-OMFL | `allocation`      | `enumeration`    | `branch_and_bound`             |
| OPT_t, M-OMFL       | `feasible_only`   | `enumeration`    | only bounds, in `curves`       |
| The best play       | `play_by_flow`    | `play_by_table`  | none                           |
| The minimax value   | `small_games`     | `small_games`    | none                           |

M-OMFL's best play always needs `play_by_table`, and so a map that can be enumerated. The minimax
value is for tiny games of OMFL and G-OMFL only. `solver` finds S* or OPT for one demand, and
`incremental` and `curves` find OPT_t after every request.
"""

import math

from omfl_gym.problem.description import Problem

_MAX_CONFIGURATIONS = 150_000
_MAX_CELLS = 6_000_000

MAX_MINIMAX_CONFIGURATIONS = 256  # One byte must be able to name a configuration or a node.
MAX_MINIMAX_STATES = 20_000_000


def is_enumerable(problem: Problem) -> bool:
    """Tell whether a table of all configurations is small enough."""
    places = problem.n + problem.k - len(set(problem.start.tolist()))
    count = math.comb(places, problem.k)
    return count <= _MAX_CONFIGURATIONS and count * max(problem.n, problem.k) <= _MAX_CELLS


def is_allocation(problem: Problem) -> bool:
    """Tell whether this is OMFL or G-OMFL on a uniform space, where greedy allocation is exact."""
    return problem.separable and problem.threshold is None


def needs_solver(problem: Problem) -> bool:
    """Tell whether the map is large, so that S*_t and OPT_t need a separate solve at each t."""
    return not (problem.separable or is_enumerable(problem))


def has_cheap_optimum(problem: Problem) -> bool:
    """Tell whether OPT_t is cheap to know exactly after every request, and the best play too."""
    return is_allocation(problem) or is_enumerable(problem)


def has_minimax(problem: Problem, length: int) -> bool:
    """Tell whether the game with episodes of this length can be solved exactly."""
    return problem.threshold is None and fits_minimax(problem.n, problem.k, length)


def fits_minimax(n: int, k: int, length: int) -> bool:
    if n > MAX_MINIMAX_CONFIGURATIONS:
        return False
    configurations = math.comb(n + k - 1, k)
    if configurations > MAX_MINIMAX_CONFIGURATIONS:
        return False
    return configurations * math.comb(length + n, n) <= MAX_MINIMAX_STATES
