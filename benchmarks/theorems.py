"""The table of docs/results.md on the paper.

omfl paper --out FOLDER
python benchmarks/theorems.py FOLDER
"""

import csv
import sys
from pathlib import Path

from results import record

# Each claim's file, the values that pick its row, and the columns of its two figures.
CLAIMS = {
    "Theorem 1: moves in a phase, at least k/3, at k = 60": (
        "theorem1-by-k", {"k": "60"}, "k/3", "fewest moves in a phase",
    ),
    "Theorem 2: moves for alpha = 1, at most linear in S\\*": (
        "theorem2", {"service": "classic", "alpha": "1.0"}, "predicted", "movement",
    ),
    "Theorem 2: the additive term against `Phases`, of order k log k + beta, at k = 36": (
        "additive", {"demand": "Phases", "k": "36"}, "k log2 k + beta", "DGA",
    ),
    "Theorem 3: the ratio, at least n/2, at n = 12 and k = 7": (
        "theorem3", {"n": "12", "k": "7"}, "n/2", "ratio",
    ),
    "The ratio of `marking` on DGA's sequence, as in paging, at k = 16": (
        "theorem3-marking", {"k": "16"}, "H_k", "marking's ratio",
    ),
}  # fmt: skip

if __name__ == "__main__":
    for claim, (name, wanted, predicted, measured) in CLAIMS.items():
        rows = csv.DictReader(Path(sys.argv[1], f"{name}.csv").read_text().splitlines())
        row = next(row for row in rows if wanted.items() <= row.items())
        columns = {"Predicted": predicted, "Measured": measured}
        record("paper", claim, {label: f"{float(row[key]):.3g}" for label, key in columns.items()})
