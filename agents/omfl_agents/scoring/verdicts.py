"""Confidence intervals, verdicts and ranks: what the scores allow one to conclude."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from omfl_agents.experiment.episodes import Episode
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.scoring.scores import Interval, Score, cost_above
from omfl_gym.arrays import Floats

# An interval in time uses this many cosine terms, times the number of windows to the power of 2/3.
# More terms would trust a short backtest too much.
_COSINE_TERMS = 0.45


class Judgement(NamedTuple):
    """The fields of an agent's `Score` that need an interval, or the other agents."""

    regret_ci: Interval | None
    difference: float | None = None
    difference_ci: Interval | None = None
    verdict: str | None = None
    rank: int | None = None


def judge(
    split: TrainTestSplit,
    played: dict[str, list[Episode]],
    scores: dict[str, Score],
    reference: str,
    ranked: list[str],
    with_verdict: Collection[str],
) -> dict[str, Judgement]:
    """Compare each agent with the reference, paired by episode.

    Only the agents in `ranked` get a rank, and only those in `with_verdict` a verdict. An agent
    that broke the constraint is not compared at all.
    """

    def differences(name: str, other: str) -> Floats:
        return _paired_differences(played[name], scores[name], played[other], scores[other])

    to_reference = {name: differences(name, reference) for name in scores}
    means = {name: float(values.mean()) for name, values in to_reference.items()}

    def rank(name: str) -> int | None:
        if name not in ranked:
            return None
        ahead = [other for other in ranked if means[other] < means[name]]
        return 1 + sum(bool(differences(name, other).mean() > 0) for other in ahead)

    def judgement(name: str) -> Judgement:
        by_seed = scores[name].regret_by_seed
        regret_ci = interval_for(split, np.array(scores[name].regrets), by_seed)
        if name == reference or scores[name].broke_constraint:
            return Judgement(regret_ci, rank=rank(name))
        difference_ci = interval_for(
            split, to_reference[name], by_seed, scores[reference].regret_by_seed
        )
        words = verdict(difference_ci) if name in with_verdict else None
        return Judgement(regret_ci, means[name], difference_ci, words, rank(name))

    return {name: judgement(name) for name in scores}


def _paired_differences(
    episodes: list[Episode], score: Score, other_episodes: list[Episode], other_score: Score
) -> Floats:
    """Return one agent's regret minus another's, in each episode, as means over their seeds.

    On the same requests the optimum cancels, so every t counts, however few were solved.
    """
    mine = np.array(score.regrets)
    theirs = np.array(other_score.regrets)
    count = len(mine)
    for i in range(count):
        plays, other_plays = episodes[i::count], other_episodes[i::count]
        if len({each.requests.tobytes() for each in plays + other_plays}) == 1:
            mine[i] = np.mean([each.cost.mean() for each in plays])
            theirs[i] = np.mean([each.cost.mean() for each in other_plays])
    return cost_above(theirs, mine)


def interval_for(
    split: TrainTestSplit, values: Floats, *by_seed: Sequence[float]
) -> Interval | None:
    """Return the interval for the mean of `values`, of which each test episode has one.

    `by_seed` is as for `interval`.
    """
    if split.draws_windows:
        return None
    if split.window is not None:
        return interval_in_time(values, split.separate_windows, *by_seed)
    return interval(values, *by_seed)


def interval(values: Floats, *by_seed: Sequence[float]) -> Interval | None:
    """Return Student's 95% interval for the mean over episodes.

    For each agent behind the values, `by_seed` has the mean of each of its training seeds. Where an
    agent has several, their spread widens the interval.
    """
    if len(values) < 2:
        return None
    return _welch_interval(float(values.mean()), _variance_of_mean(values), by_seed)


def interval_in_time(values: Floats, separate: int, *by_seed: Sequence[float]) -> Interval | None:
    """Return the 95% interval for the mean of an autocorrelated series.

    It is the equal-weighted cosine estimator: the series' lowest frequencies show how far its mean
    may be off. `separate` is how many of the values come from windows that do not overlap.
    """
    terms = max(int(_COSINE_TERMS * separate ** (2 / 3)), 2)
    if separate <= terms:
        return None
    variance = np.mean(dct(values - values.mean(), norm="ortho")[1 : terms + 1] ** 2)
    return _welch_interval(float(values.mean()), (variance / len(values), terms), by_seed)


def _variance_of_mean(values: Floats) -> tuple[float, int]:
    """Return the variance of the mean of independent values, and its degrees of freedom."""
    return float(values.var(ddof=1) / len(values)), len(values) - 1


def _welch_interval(
    mean: float, of_episodes: tuple[float, int], by_seed: Sequence[Sequence[float]]
) -> Interval:
    """Add the variances of episodes and seeds, with Welch-Satterthwaite degrees of freedom."""
    of_seeds = [_variance_of_mean(np.array(means)) for means in by_seed if len(means) > 1]
    variances, freedoms = np.transpose([of_episodes, *of_seeds])
    total = variances.sum()
    if total == 0:
        return mean, mean
    freedom = 1 / ((variances / total) ** 2 / freedoms).sum()
    # A short backtest would otherwise gain degrees of freedom, and get a narrower interval.
    freedom = min(freedom, of_episodes[1])
    half = float(stdtrit(freedom, 0.975) * np.sqrt(total))
    return mean - half, mean + half


def verdict(difference_ci: Interval | None) -> str | None:
    """Say whether the interval for a difference in regret excludes 0."""
    if difference_ci is None:
        return None
    low, high = difference_ci
    return "better" if high < 0 else "worse" if low > 0 else "no clear difference"
