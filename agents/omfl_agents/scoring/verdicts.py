"""Confidence intervals, verdicts and ranks: what the scores allow one to conclude."""

from collections.abc import Collection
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
        regret_ci = interval_for(split, np.array(scores[name].regrets))
        if name == reference or scores[name].broke_constraint:
            return Judgement(regret_ci, rank=rank(name))
        difference_ci = interval_for(split, to_reference[name])
        words = verdict(difference_ci) if name in with_verdict else None
        return Judgement(regret_ci, means[name], difference_ci, words, rank(name))

    return {name: judgement(name) for name in scores}


def _paired_differences(
    episodes: list[Episode], score: Score, other_episodes: list[Episode], other_score: Score
) -> Floats:
    """Return one agent's regret minus another's, in each episode.

    On the same requests the optimum cancels, so every t counts, however few were solved.
    """
    mine = np.array(score.regrets)
    theirs = np.array(other_score.regrets)
    for i, (episode, other) in enumerate(zip(episodes, other_episodes, strict=True)):
        if episode.requests.tobytes() == other.requests.tobytes():
            mine[i] = episode.cost.mean()
            theirs[i] = other.cost.mean()
    return cost_above(theirs, mine)


def interval_for(split: TrainTestSplit, values: Floats) -> Interval | None:
    """Return the interval for the mean of `values`, of which each test episode has one."""
    if split.draws_windows:
        return None
    if split.window is not None:
        return interval_in_time(values, split.separate_windows)
    return interval(values)


def interval(values: Floats) -> Interval | None:
    """Return Student's 95% interval for the mean."""
    if len(values) < 2:
        return None
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def interval_in_time(values: Floats, separate: int) -> Interval | None:
    """Return the 95% interval for the mean of an autocorrelated series.

    It is the equal-weighted cosine estimator: the series' lowest frequencies show how far its mean
    may be off. `separate` is how many of the values come from windows that do not overlap.
    """
    terms = max(int(_COSINE_TERMS * separate ** (2 / 3)), 2)
    if separate <= terms:
        return None
    variance = np.mean(dct(values - values.mean(), norm="ortho")[1 : terms + 1] ** 2)
    half = stdtrit(terms, 0.975) * np.sqrt(variance / len(values))
    return float(values.mean() - half), float(values.mean() + half)


def verdict(difference_ci: Interval | None) -> str | None:
    """Say whether the interval for a difference in regret excludes 0."""
    if difference_ci is None:
        return None
    low, high = difference_ci
    return "better" if high < 0 else "worse" if low > 0 else "no clear difference"
