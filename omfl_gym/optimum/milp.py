"""The mixed-integer programme with which HiGHS closes the gap that the bounds leave."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from omfl_gym.arrays import Bools, Ints
from omfl_gym.optimum.lagrange import Instance


def solve_reduced(
    instance: Instance, pairs: Bools, incumbent: Ints, scale: float, seconds: float
) -> tuple[Ints | None, float, bool]:
    """Optimise over the (client, node) `pairs`, which include those of `incumbent`.

    One binary per node is enough: given the open nodes, serving is nearest-neighbour and moving
    is a matching. Return the open nodes if any were found, a lower bound, and whether the search
    finished.
    """
    sites = np.union1d(np.flatnonzero(pairs.any(axis=0)), incumbent)
    client, site = np.nonzero(pairs[:, sites])
    k = len(incumbent)
    count = len(sites)
    links = np.arange(len(client))

    def ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.coo_array:
        return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    # Columns: open[site], serve[client, site], then move[facility, site] if moving has a price.
    blocks: list[list[Any]] = [
        [None, ones(client, links, (len(pairs), len(links)))],  # every client is served
        [-ones(links, site, (len(links), count)), sparse.eye_array(len(links))],  # by an open site
        [sparse.coo_array(np.ones((1, count))), None],  # of which there are at most k
    ]
    low = [np.ones(len(pairs)), np.full(len(links), -np.inf), np.zeros(1)]
    high = [np.ones(len(pairs)), np.zeros(len(links)), np.full(1, k)]
    cost = [np.zeros(count), instance.serve[client, sites[site]]]
    if not instance.moves_are_free:
        trips = np.arange(k * count)
        blocks = [[*row, None] for row in blocks]
        blocks += [
            [-sparse.eye_array(count), None, ones(trips % count, trips, (count, len(trips)))],
            [None, None, ones(trips // count, trips, (k, len(trips)))],
        ]
        low += [np.zeros(count), np.zeros(k)]
        high += [np.zeros(count), np.ones(k)]
        cost.append(instance.move[:, sites].ravel())
    matrix = sparse.csc_array(sparse.block_array(blocks))

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.concatenate(cost) * scale
    model.col_lower_ = np.zeros(model.num_col_)
    model.col_upper_ = np.ones(model.num_col_)
    model.row_lower_ = np.concatenate(low)
    model.row_upper_ = np.concatenate(high)
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kInteger] * count + [kinds.kContinuous] * (model.num_col_ - count)

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)  # The default accepts a gap of 1e-4 as optimal.
    highs.setOptionValue("time_limit", seconds)
    highs.passModel(model)
    warm_start = np.isin(sites, incumbent).astype(np.float64)
    highs.setSolution(count, np.arange(count, dtype=np.int32), warm_start)
    highs.run()

    finished = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    timed_out = highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
    bound = highs.getInfo().mip_dual_bound / scale if finished or timed_out else -np.inf
    solution = highs.getSolution()
    if not solution.value_valid:
        return None, bound, False
    return sites[np.asarray(solution.col_value[:count]) > 0.5], bound, finished
