"""How often two equal agents get a verdict: the tables in docs/scoring.md.

In a backtest, one agent sits at each end of a line. Demand leans to one end or the other, 70 to 30,
and changes sides at random. A window's difference in regret is then a weighted sum of its requests.
"""

import numpy as np
from results import record

from omfl_agents.experiment.windows import FEWEST_WINDOWS
from omfl_agents.scoring.verdicts import interval, interval_in_time, verdict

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


def false_pooled_verdicts(seeds: int, seed_spread: float, allow_for_seeds: bool) -> float:
    """Return the share of comparisons in which two methods that are equal get a verdict.

    Each has several training seeds. A regret is an episode's own difficulty, plus a skewed effect
    of the seed with the standard deviation `seed_spread`, plus noise with that of 1.
    """
    rng = np.random.default_rng(0)
    false = 0
    for _ in range(BACKTESTS):
        of_seeds = seed_spread * rng.exponential(size=(2, seeds, 1))
        mine, theirs = 3 * rng.exponential(size=200) + of_seeds + rng.normal(size=(2, seeds, 200))
        by_seed = [mine.mean(axis=1), theirs.mean(axis=1)] if allow_for_seeds else []
        differences = mine.mean(axis=0) - theirs.mean(axis=0)
        false += verdict(interval(differences, *by_seed)) != "no clear difference"
    return false / BACKTESTS


if __name__ == "__main__":
    for separate in (FEWEST_WINDOWS, 20, 60):
        for label, persists in PERSISTENCE.items():
            rates = (false_verdicts(separate, stride, persists) for stride in (WINDOW, 2))
            record("verdicts", str(separate), {label: ", ".join(f"{rate:.0%}" for rate in rates)})
    for label, allow in (("Episodes and seeds", True), ("Episodes alone", False)):
        for spread in (0, 0.1, 1):
            record("pooled", label, {f"{spread}": f"{false_pooled_verdicts(3, spread, allow):.1%}"})
