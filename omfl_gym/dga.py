"""Dynamic greedy allocation (DGA), the algorithm of section 2.1 of the paper.

S is the service cost of the facilities where they stand, and S* the least service cost of any
configuration. At the end of every round, DGA keeps condition (10), which `is_feasible` tests:

    S < alpha * S* + beta

While the condition holds, DGA closes the round. While it does not, DGA makes the move that lowers
S most, whatever that move's price, up to k times in a round. Ties go to the lowest source node,
then the lowest destination, then the lowest facility.

That is the whole algorithm on a *uniform* space, where all nodes are 1 apart and the cost is
*separable* by node. On other maps such moves can stall, and `_move_on_general_metric` says what DGA
does then.

By default alpha is 1, and beta is k times the price of an average move. In M-OMFL the defaults are
the problem's own alpha and beta.

The agent `dga` and M-OMFL's repair both call `next_action`, and each brings its own S*.
"""

from omfl_gym.arrays import Ints
from omfl_gym.compiled import inline, kernel, subroutine
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.costs import Costs, is_separable, service_cost
from omfl_gym.problem.matching import match
from omfl_gym.problem.moves import best_move, best_separable_move
from omfl_gym.problem.threshold import TOLERANCE, Threshold, is_feasible


@inline
def next_action(
    costs: Costs,
    threshold: Threshold,
    facilities: Ints,
    occupancy: Ints,
    demand: Ints,
    service: float,
    s_star: float,
    optimal: Ints | None,
    moves_left: int,
) -> int:
    """Return DGA's next action in a round: a move, or CLOSE.

    `occupancy` and `demand` count the facilities and the requests on each node. `service` is S,
    and `optimal` is a configuration whose service cost is `s_star`. On a uniform space `optimal`
    may be None, which spares the caller the wait for the general case to compile.
    """
    if moves_left == 0 or is_feasible(service, s_star, threshold):
        return CLOSE
    if optimal is None or is_separable(costs):
        # Take a facility from the node where removing one raises S least, by equation (11), to
        # the node where adding one lowers S most, by equation (12).
        tie = TOLERANCE * service
        facility, destination, _ = best_separable_move(costs, facilities, occupancy, demand, tie)
        return encode(facility, destination, len(demand))
    return _move_on_general_metric(
        costs, threshold, facilities, demand, service, s_star, optimal, moves_left
    )


# The paper defines DGA on uniform spaces only. The rest of this file goes beyond it.


@subroutine
def _move_on_general_metric(
    costs: Costs,
    threshold: Threshold,
    facilities: Ints,
    demand: Ints,
    service: float,
    s_star: float,
    optimal: Ints,
    moves_left: int,
) -> int:
    """Make the best single move, unless such moves would not restore the condition in time.

    On a general metric they can stall in a local optimum. DGA then moves towards `optimal`, by the
    cheapest matching, and begins with the facility on the lowest node.
    """
    if best_moves_suffice(costs, threshold, facilities, demand, s_star, moves_left):
        mover, destination, _ = best_move(costs, facilities, demand, 0.0, service)
        return encode(mover, destination, len(demand))
    destinations = match(costs, facilities, optimal)[0]
    mover = -1
    for facility, source in enumerate(facilities):
        if destinations[facility] != source and (mover < 0 or source < facilities[mover]):
            mover = facility
    return encode(mover, destinations[mover], len(demand))


@kernel
def best_moves_suffice(
    costs: Costs, threshold: Threshold, facilities: Ints, demand: Ints, s_star: float, moves: int
) -> bool:
    """Tell whether at most `moves` best single moves would restore the condition."""
    trial = facilities.copy()
    for _ in range(moves):
        service = service_cost(costs, trial, demand)
        facility, destination, gain = best_move(costs, trial, demand, 0.0, service)
        if gain == 0 or is_feasible(service, s_star, threshold):
            break
        trial[facility] = destination
    return is_feasible(service_cost(costs, trial, demand), s_star, threshold)
