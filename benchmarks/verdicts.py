"""How often two equal agents get a verdict in a backtest: the table in docs/scoring.md.

One agent sits at each end of a line. Demand leans to one end or the other, 70 to 30, and changes
sides at random. A window's difference in regret is then a weighted sum of its requests.
"""

import numpy as np
from results import record

from omfl_agents.experiment.windows import FEWEST_WINDOWS
from omfl_agents.scoring.verdicts import interval_in_time, verdict

WINDOW = 32
BACKTESTS = 2000
PERSISTENCE = {
    "Independent demand": 0,
    "It leans one way for a window at a time": 1,
    "For 4 windows": 4,
    "For 16": 16,
}


def false_verdicts(separate: int, stride: int, persists: int) -> float:
    """Return the share of backtests in which two equal agents get a verdict.

    `persists` is the mean number of windows between two changes of side, or 0 for no lean.
    """
    rng = np.random.default_rng(0)
    shape = (BACKTESTS, WINDOW * separate)
    lean = np.full(shape, 0.5)
    if persists:
        changes = rng.random(shape) < 1 / (WINDOW * persists)
        lean = 0.3 + 0.4 * ((changes.cumsum(axis=1) + rng.integers(2, size=(BACKTESTS, 1))) % 2)
    ends = np.where(rng.random(shape) < lean, 1.0, -1.0)
    windows = np.lib.stride_tricks.sliding_window_view(ends, WINDOW, axis=1)[:, ::stride]
    differences = windows @ np.arange(WINDOW, 0, -1.0)
    verdicts = [verdict(interval_in_time(each, separate)) for each in differences]
    return float(np.mean([each != "no clear difference" for each in verdicts]))


if __name__ == "__main__":
    for separate in (FEWEST_WINDOWS, 20, 60):
        for label, persists in PERSISTENCE.items():
            rates = (false_verdicts(separate, stride, persists) for stride in (WINDOW, 2))
            record("verdicts", str(separate), {label: ", ".join(f"{rate:.0%}" for rate in rates)})
