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
COMPARISONS = 10_000
SPREADS = (0, 0.1, 0.3, 1, 10)
PERSISTENCE = {
    "Independent demand": 0,
    "Demand favours one side for 1 window": 1,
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


def false_pooled_verdicts(
    seeds: int, seed_spread: float, their_seeds: int, is_skewed: bool = False
) -> float:
    """Return the share of comparisons in which two methods that are equal get a verdict.

    A regret is an episode's own difficulty, plus an effect of the seed with the standard deviation
    `seed_spread`, plus noise with that of 1. A baseline has one seed, which has no effect.
    """
    rng = np.random.default_rng(0)

    def regrets(count: int) -> np.ndarray:
        effects = rng.exponential(size=count) - 1 if is_skewed else rng.normal(size=count)
        spread = seed_spread if count > 1 else 0
        return np.asarray(spread * effects[:, None] + rng.normal(size=(count, 200)))

    false = 0
    for _ in range(COMPARISONS):
        difficulty = 3 * rng.exponential(size=200)
        mine, theirs = difficulty + regrets(seeds), difficulty + regrets(their_seeds)
        differences = mine.mean(axis=0) - theirs.mean(axis=0)
        found = interval(differences, mine.mean(axis=1).tolist(), theirs.mean(axis=1).tolist())
        false += verdict(found) != "no clear difference"
    return false / COMPARISONS


if __name__ == "__main__":
    for separate in (FEWEST_WINDOWS, 20, 60):
        for label, persists in PERSISTENCE.items():
            rates = (false_verdicts(separate, stride, persists) for stride in (WINDOW, 2))
            record("verdicts", str(separate), {label: ", ".join(f"{rate:.0%}" for rate in rates)})
    for seeds in (2, 3, 5):
        for other, their_seeds in (("a baseline", 1), (f"{seeds} seeds", seeds)):
            shares = {f"{x}": false_pooled_verdicts(seeds, x, their_seeds) for x in SPREADS}
            shares["10, skewed"] = false_pooled_verdicts(seeds, 10, their_seeds, is_skewed=True)
            cells = {label: f"{share:.1%}" for label, share in shares.items()}
            record("pooled", f"{seeds} seeds against {other}", cells)
