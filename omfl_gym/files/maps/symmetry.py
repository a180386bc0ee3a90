"""The repair of asymmetric and missing distances, which is the same for every format."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph, csr_array

from omfl_gym.arrays import Bools, Floats, Ints
from omfl_gym.problem.metric import Metric
from omfl_gym.problem.network import Network
from omfl_gym.problem.threshold import TOLERANCE
from omfl_gym.wording import option

# A value here means "no edge" if it exceeds the longest real distance by the factor beside it.
_SENTINELS = {
    **{2.0**bits - less: 10 for bits in (15, 16, 31, 32) for less in (0, 1)},
    **{10.0**digits - 1: 10 for digits in range(4, 15)},
    **{10.0**digits: 1000 for digits in range(5, 15)},
}
_HUGE = 1e15
NO_WAY = -1  # Some programs write this in place of a length.


def _mean(there: Floats, back: Floats) -> Floats:
    """Average both directions. Pickles of a Network refer to this function by module and name."""
    return (there + back) / 2


RULES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean": _mean,
    "min": np.minimum,
    "max": np.maximum,
}


def _asymmetry(there: Floats, back: Floats) -> Floats:
    """Return the difference between the two directions, or 0 where it is only rounding error."""
    return np.where(np.isclose(there, back, rtol=TOLERANCE, atol=0), 0, np.abs(there - back))


def asymmetry_error(one: str, other: str, there: float, back: float) -> ValueError:
    way_back = f"the way back is {back:.12g}" if np.isfinite(back) else "no edge leads back"
    return ValueError(
        f"it is asymmetric, but a distance must be the same in each direction: from {one!r} to "
        f"{other!r} is {there:.12g}, and {way_back}; settle it with {option('symmetric', *RULES)}"
    )


def note_on_asymmetry(rule: str, count: int) -> str:
    return f"The two directions differ for {count:,} of the pairs; the {rule} of the two was taken."


def from_matrix(
    matrix: Floats, names: Sequence[str] | None, rule: str | None, points: Floats | None = None
) -> Metric:
    """Build a validated map from a distance matrix, with notes on what was repaired.

    If one direction is unreachable, the other direction counts, unless that would be a shortcut. If
    both are unreachable for any pair, the result is a network.
    """
    labels = names or list(map(str, range(len(matrix))))
    matrix = np.where((matrix == NO_WAY) & ~np.eye(len(matrix), dtype=bool), np.inf, matrix)
    if (matrix < 0).any():
        u, v = np.argwhere(matrix < 0)[0]
        raise ValueError(
            f"the distance from {labels[u]!r} to {labels[v]!r} is negative: {matrix[u, v]:g}"
        )
    is_sentinel = find_sentinels(matrix)
    np.fill_diagonal(is_sentinel, False)
    notes = note_on_sentinels(matrix[is_sentinel])
    if rule != "min" and (is_sentinel != is_sentinel.T).any():
        sources, targets = np.nonzero(~is_sentinel)
        at_rim, is_kept = shortcut_free(len(matrix), sources, targets, matrix[sources, targets])
        is_sentinel[sources[at_rim & ~is_kept], targets[at_rim & ~is_kept]] = True
        notes += note_on_rim(at_rim, is_kept)
    no_edge = is_sentinel & is_sentinel.T
    if notes:
        matrix = np.where(no_edge, 0, np.where(is_sentinel, matrix.T, matrix))
    if np.isfinite(matrix).all() and (gaps := _asymmetry(matrix, matrix.T)).any():
        if rule is None:
            u, v = np.argwhere(gaps)[0]
            raise asymmetry_error(labels[u], labels[v], matrix[u, v], matrix[v, u])
        notes.append(note_on_asymmetry(rule, int(np.count_nonzero(gaps)) // 2))
        matrix = RULES[rule](matrix, matrix.T)
    metric: Metric
    if no_edge.any():
        metric = Network(
            csr_array((matrix[~no_edge], np.nonzero(~no_edge)), matrix.shape), labels, points
        )
    else:
        metric = Metric(matrix, names, points)
    metric.notes = notes
    return metric


def shortcut_free(n: int, sources: Ints, targets: Ints, lengths: Floats) -> tuple[Bools, Bools]:
    """Mark the directed edges that leave no way back, and those of them that may run both ways.

    A network that is cut out of a larger one has such edges at its rim. If they all ran both ways,
    they would be shortcuts between nodes that have legal ways to each other. So the strongly
    connected parts are joined as a tree, by the shortest of these edges.
    """

    def components(chosen: Any, connection: Any) -> Ints:
        ends = sources[chosen], targets[chosen]
        graph = csr_array((np.ones(len(ends[0])), ends), (n, n))
        return np.asarray(csgraph.connected_components(graph, connection=connection)[1], np.int64)

    strong = components(slice(None), "strong")
    has_no_way_back = strong[sources] != strong[targets]
    # Nodes that lie on no round trip have no legal ways to protect among themselves.
    is_alone = np.bincount(strong)[strong] == 1
    is_kept = is_alone[sources] & is_alone[targets]
    part = components(is_kept | ~has_no_way_back, "weak")
    links = np.flatnonzero(part[sources] != part[targets])
    links = links[np.argsort(lengths[links], kind="stable")]
    shortest = np.unique(part[sources[links]] * n + part[targets[links]], return_index=True)[1]
    joined = DisjointSet(range(part.max() + 1))
    for edge in links[np.sort(shortest)]:
        is_kept[edge] = joined.merge(part[sources[edge]], part[targets[edge]])
    return has_no_way_back, is_kept & has_no_way_back


def note_on_rim(has_no_way_back: Bools, is_kept: Bools) -> list[str]:
    if not has_no_way_back.any():
        return []
    note = f"One-way edges that leave no way back count both ways: {is_kept.sum():,} of them."
    if left_out := int((has_no_way_back & ~is_kept).sum()):
        note += f" Another {left_out:,} could be wrong-way shortcuts, and were left out."
    return [note]


def find_sentinels(lengths: Floats) -> Bools:
    """Mark the lengths that mean "no edge": infinity, or a value like 2147483647 far above all."""
    is_huge = lengths >= _HUGE
    is_suspect = is_huge | np.isin(lengths, list(_SENTINELS))
    if not is_suspect.any():
        return np.asarray(is_suspect)
    longest = np.nanmax(lengths[~is_suspect], initial=0)
    if longest == 0:  # There is no real distance to compare with.
        return np.asarray(is_huge)
    sentinels = [sentinel for sentinel, factor in _SENTINELS.items() if sentinel > factor * longest]
    return np.asarray((is_huge & (lengths > 1000 * longest)) | np.isin(lengths, sentinels))


def note_on_sentinels(sentinels: Floats) -> list[str]:
    if not len(sentinels):
        return []
    shown = f"{sentinels[0]:.12g}" if np.isfinite(sentinels[0]) else "no length, or -1,"
    return [
        f"Entries with {shown} were taken to mean that no direct way exists: {len(sentinels):,} of "
        "them."
    ]
