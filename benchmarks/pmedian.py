"""OR-Library's pmed1 to pmed20: this project's solver beside the textbook model on HiGHS.

python benchmarks/pmedian.py FOLDER, where FOLDER holds pmed1.txt and so on, and pmedopt.txt.
"""

import re
import sys
import time
from pathlib import Path

import highspy
import numpy as np
from results import record
from scipy import sparse

from omfl_gym import read_metric
from omfl_gym.arrays import Floats
from omfl_gym.envs.arguments import config_for
from omfl_gym.optimum.solver import Solver

SOLVERS = ("This project's solver", "The textbook model on HiGHS")


def textbook(distances: Floats, p: int) -> float:
    """Solve the textbook p-median model, and return its value.

    It has binary open[v] and continuous serve[u, v]. Every node is served by open nodes, and p
    nodes are open.
    """
    n = len(distances)
    eye = sparse.eye_array(n)
    row = np.ones((1, n))
    served = sparse.hstack([sparse.coo_array((n, n)), sparse.kron(eye, row)])
    linked = sparse.hstack([-sparse.kron(row.T, eye), sparse.eye_array(n * n)])
    counted = sparse.hstack([sparse.coo_array(row), sparse.coo_array((1, n * n))])
    matrix = sparse.csr_array(sparse.vstack([served, linked, counted]))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    columns = np.arange(n + n * n, dtype=np.int32)
    highs.addVars(len(columns), np.zeros(len(columns)), np.ones(len(columns)))
    highs.changeColsCost(n * n, columns[n:], distances.ravel())
    highs.changeColsIntegrality(n, columns[:n], np.ones(n, np.uint8))
    low = np.concatenate([np.ones(n), np.full(n * n, -np.inf), [p]])
    high = np.concatenate([np.ones(n), np.zeros(n * n), [p]])
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    highs.run()
    return float(distances[:, np.array(highs.getSolution().col_value[:n]) > 0.5].min(axis=1).sum())


def main(folder: Path) -> None:
    published = dict(re.findall(r"(pmed\d+)\s+(\d+)", (folder / "pmedopt.txt").read_text()))
    small = config_for("OMFL-v0", {"n": 60, "k": 8}).problem
    Solver(small, 0).solve(np.ones(60, np.int64))  # so that compiling does not count
    totals = np.zeros(2)
    matches = np.zeros(2, int)
    print("            n    p  published   ours  proven      s  textbook      s")
    for name in (f"pmed{number}" for number in range(1, 21)):
        metric = read_metric(folder / f"{name}.txt")
        problem = config_for("OMFL-v0", {"metric": metric, "k": metric._medians}).problem
        started = time.perf_counter()
        ours = Solver(problem, 0).solve(np.ones(metric.n, np.int64))
        between = time.perf_counter()
        theirs = textbook(metric.distances, problem.k)
        seconds = between - started, time.perf_counter() - between
        totals += seconds
        best = int(published[name])
        matches += (ours.exact and ours.value == best, theirs == best)
        print(
            f"{name:8}{metric.n:5}{problem.k:5}{published[name]:>11}{ours.value:7g}"
            f"{ours.exact!s:>8}{seconds[0]:7.2f}{theirs:10g}{seconds[1]:7.2f}",
            flush=True,
        )
    for label, total, count in zip(SOLVERS, totals, matches, strict=True):
        record("solver", label, {"Published values reached": str(count), "Seconds": f"{total:.1f}"})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
