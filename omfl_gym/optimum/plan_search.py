"""The search for a plan of several moves, on any metric.

A *plan* is a configuration, in which facility j ends on node `plan[j]`. Its value is the service
cost there, plus `price` times the distance to it from where the facilities stand. A plan's moves
may pay together, where none pays alone.
"""

from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Floats, Ints
from omfl_gym.compiled import inline, kernel, subroutine
from omfl_gym.optimum.local_search import best_swap, total_cost
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.costs import Costs, copy_into, nearest_cost
from omfl_gym.problem.moves import two_nearest
from omfl_gym.problem.surplus import EXTRA_ROWS, OPENING, fill_table
from omfl_gym.problem.threshold import TOLERANCE

_ROUNDING = 1e-12  # bounds the error of an updated table, relative to its largest possible entry


class _Search(NamedTuple):
    """What stays the same throughout one search."""

    costs: Costs
    demand: Ints
    price: float
    facilities: Ints  # where they stand, and from where each pays for its distance
    tie: float  # a change must save more than this
    rounding: float  # how far an entry of the table may be off


class _Candidate(NamedTuple):
    """A configuration, with what each change to it would save. A move updates few clients."""

    sites: Ints  # (k,)
    table: Floats  # of surpluses as in `problem.surplus`, with each price from `facilities`
    owner: Ints  # (n,) each client's nearest facility
    nearest: Floats  # (n,) the distance to it
    second: Floats  # (n,) the distance to the next; minus infinity on a node without requests


@kernel
def search_plan(
    costs: Costs, demand: Ints, price: float, facilities: Ints, plan: Ints, breadth: int
) -> float:
    """Fill `plan`, and return its value. The best plan may be missed.

    Local search stops where no single move helps. To escape, this search sends each facility to
    each of the `breadth` most promising nodes, pins it there while the others respond, and then
    frees it.
    """
    k = len(plan)
    diameter = 0.0
    requests = 0
    for node in range(len(demand)):
        diameter = max(diameter, 2 * costs.distances[0, node])
        requests += demand[node]
    tie = TOLERANCE * nearest_cost(costs, facilities, demand)
    rounding = _ROUNDING * diameter * (requests + price)
    search = _Search(costs, demand, price, facilities, tie, rounding)
    best = _blank_candidate(k, len(demand))
    _stay(search, best)
    _descend(search, best, k, facilities)
    value = _value(search, best)
    trial = _blank_candidate(k, len(demand))
    for target in _promising_nodes(costs, demand, best, breadth):
        if target < 0:
            continue
        for facility in range(k):
            _copy_candidate(trial, best)
            _relocate(search, trial, facility, target)
            _descend(search, trial, facility, best.sites)
            # No other facility responded, so this one would only go back.
            if moves_between(best.sites, trial.sites) < 2:
                continue
            if not _descend(search, trial, k, best.sites):
                continue
            found = _value(search, trial)
            if found < value - tie:
                value = found
                _copy_candidate(best, trial)
    copy_into(plan, best.sites)
    return total_cost(costs, demand, price, facilities, plan)


@subroutine
def _blank_candidate(k: int, n: int) -> _Candidate:
    table = np.empty((k + EXTRA_ROWS, n))
    return _Candidate(np.zeros(k, np.int64), table, np.zeros(n, np.int64), np.zeros(n), np.zeros(n))


@inline
def _stay(search: _Search, candidate: _Candidate) -> None:
    """Make the candidate the configuration in which no facility moves."""
    costs, demand, price, facilities, _, _ = search
    copy_into(candidate.sites, facilities)
    fill_table(costs, facilities, demand, price, candidate.table)
    for client in range(len(demand)):
        candidate.second[client] = -np.inf
        if demand[client]:
            _assign(costs, candidate, client)


@inline
def _assign(costs: Costs, candidate: _Candidate, client: int) -> None:
    owner, nearest, second = two_nearest(costs, candidate.sites, client)
    candidate.owner[client] = owner
    candidate.nearest[client] = nearest
    candidate.second[client] = second


@inline
def _copy_candidate(target: _Candidate, source: _Candidate) -> None:
    copy_into(target.sites, source.sites)
    for row in range(len(source.table)):
        copy_into(target.table[row], source.table[row])
    copy_into(target.owner, source.owner)
    copy_into(target.nearest, source.nearest)
    copy_into(target.second, source.second)


@inline
def _value(search: _Search, candidate: _Candidate) -> float:
    service = 0.0
    for client, count in enumerate(search.demand):
        service += count * candidate.nearest[client]
    return service + search.price * travel(search.costs, search.facilities, candidate.sites)


@inline
def _relocate(search: _Search, candidate: _Candidate, mover: int, target: int) -> None:
    """Move a facility, and update the clients to which it was or becomes one of the nearest two."""
    distances = search.costs.distances
    left = distances[candidate.sites[mover]]
    reached = distances[target]
    candidate.sites[mover] = target
    table = candidate.table
    for client in range(len(left)):
        second = candidate.second[client]
        if min(left[client], reached[client]) > second * (1 + TOLERANCE):
            continue
        owner = candidate.owner[client]
        nearest = candidate.nearest[client]
        _assign(search.costs, candidate, client)
        new_owner = candidate.owner[client]
        new_nearest = candidate.nearest[client]
        new_second = candidate.second[client]
        count = float(search.demand[client])
        lengths = distances[client]
        # Each line takes back what `add_client` added for this client, or adds it anew.
        if new_owner == owner and new_nearest == nearest:
            _add_difference(table[owner], lengths, count, second, new_second, 0.0)
        else:
            _add_difference(table[owner], lengths, count, second, nearest, 0.0)
            _add_difference(table[new_owner], lengths, count, new_nearest, new_second, 0.0)
            rise = new_nearest - nearest
            _add_difference(table[OPENING], lengths, count, nearest, new_nearest, rise)


@inline
def _add_difference(
    row: Floats, lengths: Floats, count: float, cap: float, other_cap: float, offset: float
) -> None:
    for node in range(len(row)):
        row[node] += count * (min(lengths[node], cap) - min(lengths[node], other_cap) + offset)


@subroutine
def _descend(search: _Search, candidate: _Candidate, pinned: int, known: Ints) -> bool:
    """Take the candidate to a local optimum, or return False if that leads back to `known`.

    The facility `pinned` stays; give k to pin none.
    """
    costs, demand, price, facilities, tie, rounding = search
    while True:
        mover, target, saved, is_clear = _best_in_table(search, candidate, pinned)
        if saved < tie - rounding:
            return True
        # The table's rounding errors depend on the way to it, and so must not settle a close call.
        if not is_clear or saved <= tie + rounding:
            sites = candidate.sites
            mover, target, saved = best_swap(costs, demand, price, facilities, sites, pinned)
            if saved <= tie:
                return True
        if target == known[mover] and moves_between(candidate.sites, known) == 1:
            return False
        _relocate(search, candidate, mover, target)


@inline
def _best_in_table(
    search: _Search, candidate: _Candidate, pinned: int
) -> tuple[int, int, float, bool]:
    """Return what `best_swap` does, and whether no other change comes within rounding of it."""
    opening = candidate.table[OPENING]
    mover = 0
    target = 0
    top = 0.0  # of changing nothing
    runner_up = 0.0
    for facility, site in enumerate(candidate.sites):
        row = candidate.table[facility]
        refund = search.price * search.costs.distances[search.facilities[facility], site]
        to_match = max(top - 2 * search.rounding, search.tie - search.rounding) - refund
        matches = 0
        for node in range(len(row)):  # This loop is quick, and spares most rows the next.
            matches += row[node] + opening[node] >= to_match
        if facility == pinned or matches == 0:
            continue
        for node in range(len(row)):
            saved = row[node] + opening[node] + refund
            if saved > top:
                mover = facility
                target = node
                runner_up = top
                top = saved
            elif saved > runner_up:
                runner_up = saved
    return mover, target, top, runner_up < top - 2 * search.rounding


@subroutine
def _promising_nodes(costs: Costs, demand: Ints, candidate: _Candidate, count: int) -> Ints:
    """Return the nodes where one more facility would save most, at most one per facility's area."""
    if count == 0:
        return np.zeros(0, np.int64)
    n = len(demand)
    k = len(candidate.sites)
    saving = np.zeros(n)
    area = np.zeros(n, np.int64)
    for client in range(n):
        if demand[client]:
            weight = float(demand[client])
            nearest = candidate.nearest[client]
            lengths = costs.distances[client]
            for node in range(n):
                saving[node] += weight * max(nearest - lengths[node], 0.0)
        if count > 1:
            area[client] = two_nearest(costs, candidate.sites, client)[0]
    promising = np.zeros(min(count, k), np.int64)
    for place in range(len(promising)):
        winner = -1
        most = 0.0
        for node in range(n):
            if saving[node] > most:
                winner = node
                most = saving[node]
        promising[place] = winner
        if winner < 0:
            continue
        for node in range(n):
            if area[node] == area[winner]:
                saving[node] = 0.0
    return promising


@inline
def is_on_schedule(t: int, least_gap: int, per_doubling: int) -> bool:
    """Tell whether t is on an even schedule, whose gap doubles after `per_doubling` times."""
    gap = least_gap
    while 2 * per_doubling * gap <= t:
        gap *= 2
    return t % gap == 0


@inline
def travel(costs: Costs, facilities: Ints, plan: Ints) -> float:
    """Return the total distance that the facilities move to reach `plan`."""
    total = 0.0
    for facility in range(len(plan)):
        total += costs.distances[facilities[facility], plan[facility]]
    return total


@inline
def moves_between(facilities: Ints, plan: Ints) -> int:
    count = 0
    for facility in range(len(plan)):
        count += facilities[facility] != plan[facility]
    return count


@inline
def next_move(facilities: Ints, plan: Ints, n: int) -> int:
    """Return the move of the first facility that is not yet at its place in the plan, or CLOSE."""
    for facility in range(len(plan)):
        if facilities[facility] != plan[facility]:
            return encode(facility, plan[facility], n)
    return CLOSE
