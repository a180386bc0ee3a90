"""The best play by a dynamic programme over all configurations.

Each round, every configuration takes the cheapest history that can reach it. Relocating is done
one facility at a time, within groups of configurations that differ in one facility only.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.compiled import hot, inline, kernel
from omfl_gym.optimum.budget import check_deadline
from omfl_gym.optimum.enumeration import add_request, table_of
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE, Threshold, is_feasible

_START = -1  # in place of a record: the history in which nothing has moved


class _Groups(NamedTuple):
    """The groups of configurations that differ in one facility only."""

    members: Ints  # (groups, n): the configuration with the last facility on each node, or -1
    of: Ints  # (configurations, k): the groups that each configuration is in
    distances: Floats  # (n, n)


class _Histories(NamedTuple):
    """The cheapest history that ends in each configuration."""

    value: Floats  # its sum of cost_t, with each move paid to the end
    service: Floats  # of the configuration, now
    record: Ints  # of its last relocation; or, if it is `fresh`, of the relocation before
    fresh: Bools  # whether it relocated in the last round; most such are dropped unrecorded
    origin: Ints  # the configuration that it has come from in this round
    length: Floats  # the distance from there
    stale: Bools  # (groups,) within a round: the groups with a member that has improved
    row: Floats  # (2, n) for one group


def configurations_by_table(
    problem: Problem, requests: Array, deadline: float
) -> list[tuple[int, Ints]]:
    """Return each round t in which the best play relocates, with its new configuration."""
    table = table_of(problem)
    groups = _groups_of(problem)
    count = len(table.sites)
    length = len(requests)
    histories = _Histories(
        np.where((table.sites == np.sort(problem.start)).all(axis=1), 0.0, np.inf),
        np.zeros(count),
        np.full(count, _START),
        np.zeros(count, bool),
        np.arange(count),
        np.zeros(count),
        np.zeros(len(groups.members), bool),
        np.zeros((2, problem.n)),
    )
    records = np.zeros((2 * count, 3), np.int64)  # rows of t, configuration, previous record
    written = 0
    for t, request in enumerate(requests.tolist(), 1):
        check_deadline(deadline)
        if written + count > len(records):
            records = np.pad(records, ((0, len(records)), (0, 0)))
        _relocate(groups, histories, problem.move_cost * (length - t + 1))
        written = _record(histories, records, written, t - 1)
        _serve(histories, table.reach[request], problem.threshold)
    last = int(histories.value.argmin())
    found = [(length, table.sites[last])] if histories.fresh[last] else []
    record = histories.record[last]
    while record != _START:
        t, configuration, record = records[record].tolist()
        found.append((t, table.sites[configuration]))
    return found[::-1]


@lru_cache(1)
def _groups_of(problem: Problem) -> _Groups:
    sites = table_of(problem).sites
    others = np.stack([np.delete(sites, place, axis=1) for place in range(problem.k)], axis=1)
    # A column of zeros leaves something to compare when k = 1.
    keys = np.pad(others, ((0, 0), (0, 0), (0, 1))).reshape(sites.size, problem.k)
    of = np.unique(keys, axis=0, return_inverse=True)[1].reshape(sites.shape)
    members = np.full((of.max() + 1, problem.n), -1)
    members[of, sites] = np.arange(len(sites))[:, None]
    return _Groups(members, of, problem.metric.distances.copy())


@hot
def _relocate(groups: _Groups, histories: _Histories, price: float) -> None:
    """Give each configuration the cheapest history that can move to it in this round."""
    value, origin, length = histories.value, histories.origin, histories.length
    # The last round's relocations are mostly best again, and trying them first saves most passes.
    for configuration, source in enumerate(origin):
        again = value[source] + price * length[configuration]
        if origin[source] == source and again < value[configuration]:
            value[configuration] = again
        else:
            origin[configuration] = configuration
            length[configuration] = 0.0
    for group in range(len(histories.stale)):
        histories.stale[group] = True
    improved = True
    while improved:
        improved = False
        for group in range(len(histories.stale)):
            if histories.stale[group]:
                improved |= _move_within(groups, histories, group, price)
                histories.stale[group] = False


@inline
def _move_within(groups: _Groups, histories: _Histories, group: int, price: float) -> bool:
    """Relax the single moves within one group, and tell whether a member improved."""
    members = groups.members[group]
    before = histories.row[0]
    after = histories.row[1]
    cheapest = 0
    for node, member in enumerate(members):
        before[node] = after[node] = histories.value[member] if member >= 0 else np.inf
        cheapest = node if before[node] < before[cheapest] else cheapest
    # A member that a move improves is no use as a source, so the cheapest spares most others.
    _relax_from(groups.distances[cheapest], before[cheapest], price, after)
    for source in range(len(members)):
        if source != cheapest and before[source] <= after[source]:
            _relax_from(groups.distances[source], before[source], price, after)
    improved = False
    for node, member in enumerate(members):
        if member >= 0 and after[node] < before[node] * (1 - TOLERANCE / 1000):
            source = cheapest
            while before[source] + price * groups.distances[source, node] > after[node]:
                source = (source + 1) % len(members)
            histories.value[member] = after[node]
            improved = True
            histories.origin[member] = histories.origin[members[source]]
            histories.length[member] = (
                histories.length[members[source]] + groups.distances[source, node]
            )
            for other in groups.of[member]:
                histories.stale[other] = True
    return improved


@inline
def _relax_from(lengths: Floats, value: float, price: float, values: Floats) -> None:
    """Lower each of `values` to the cost of moving there from a source that has `value`."""
    for node in range(len(values)):
        values[node] = min(values[node], value + price * lengths[node])


@kernel
def _record(histories: _Histories, records: Ints, written: int, last_round: int) -> int:
    """Record the last round's relocations that this round builds on, and return the new count."""
    record, fresh, origin = histories.record, histories.fresh, histories.origin
    for source in origin:
        if fresh[source]:
            records[written, 0] = last_round
            records[written, 1] = source
            records[written, 2] = record[source]
            record[source] = written
            fresh[source] = False
            written += 1
    before = record.copy()  # A source may itself have been improved.
    for configuration, source in enumerate(origin):
        record[configuration] = before[source]
        fresh[configuration] = source != configuration
    return written


@hot
def _serve(histories: _Histories, reach: Floats, threshold: Threshold | None) -> None:
    """Charge a request to every history. In M-OMFL, drop the infeasible histories instead."""
    s_star = add_request(histories.service, reach)
    for configuration, service in enumerate(histories.service):
        if threshold is None:
            histories.value[configuration] += service
        elif not is_feasible(service, s_star, threshold):
            histories.value[configuration] = np.inf
