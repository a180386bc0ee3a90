"""Confidence intervals, verdicts and ranks: what the scores allow one to conclude."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from omfl_agents.agent import digest
from omfl_agents.experiment.episodes import Episode
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.scoring.scores import Interval, Score, cost_above
from omfl_gym.arrays import Floats

# An interval in time uses this many cosine terms, times the number of windows to the power of 2/3.
# More terms would trust a short backtest too much.
_COSINE_TERMS = 0.45
NO_CLAIRVOYANT_REFERENCE = "reference: clairvoyant sees the future, so no verdict can be against it"


class Sample(NamedTuple):
    """All that `judge` needs of one row, as plain data. An episode's figure is a mean of seeds."""

    regrets: Sequence[float]  # of each episode
    regret_by_seed: Sequence[float]
    mean_costs: Sequence[float]  # each episode's mean of cost_t, over every t
    digests: Sequence[str | None]  # of each episode's requests; None unless all seeds met the same
    broke_constraint: bool
    sees_future: bool
    is_fair: bool  # False if it saw the test, or had other training data than the others


def sample_of(row: Score, played: list[Episode], is_fair: bool) -> Sample:
    """Return the sample of a row, which has played all episodes with one seed after the other."""
    count = len(row.regrets)
    plays = [played[episode::count] for episode in range(count)]
    return Sample(
        row.regrets,
        row.regret_by_seed,
        [float(np.mean([play.cost.mean() for play in each])) for each in plays],
        [_shared([digest(play.requests) for play in each]) for each in plays],
        row.broke_constraint,
        row.sees_future,
        is_fair,
    )


def pooled(samples: Sequence[Sample]) -> Sample:
    """Return the sample of one row whose seeds were played apart."""
    return Sample(
        np.mean([each.regrets for each in samples], axis=0).tolist(),
        [regret for each in samples for regret in each.regret_by_seed],
        np.mean([each.mean_costs for each in samples], axis=0).tolist(),
        [_shared(digests) for digests in zip(*(each.digests for each in samples), strict=True)],
        any(each.broke_constraint for each in samples),
        any(each.sees_future for each in samples),
        all(each.is_fair for each in samples),
    )


def _shared(digests: Sequence[str | None]) -> str | None:
    return digests[0] if len(set(digests)) == 1 else None


class Judgement(NamedTuple):
    """The fields of an agent's `Score` that need an interval, or the other agents."""

    regret_ci: Interval | None
    difference: float
    difference_ci: Interval | None
    verdict: str | None
    rank: int | None


def judge(
    samples: dict[str, Sample], reference: str, interval_of: Callable[..., Interval | None]
) -> dict[str, Judgement]:
    """Compare each row with the reference, paired by episode. Every verdict comes from here.

    `interval_of` is called as `interval` is.
    """
    theirs = samples[reference]
    if theirs.sees_future:
        raise ValueError(NO_CLAIRVOYANT_REFERENCE)
    ranked = [name for name, row in samples.items() if is_ranked(row)]
    to_reference = {name: _paired_differences(row, theirs) for name, row in samples.items()}
    means = {name: float(values.mean()) for name, values in to_reference.items()}

    def rank(name: str) -> int:
        ahead = [samples[other] for other in ranked if means[other] < means[name]]
        return 1 + sum(bool(_paired_differences(samples[name], row).mean() > 0) for row in ahead)

    judgements = {}
    for name, row in samples.items():
        difference_ci = interval_of(to_reference[name], row.regret_by_seed, theirs.regret_by_seed)
        has_verdict = name != reference and may_get_verdict(row) and may_get_verdict(theirs)
        judgements[name] = Judgement(
            interval_of(np.array(row.regrets), row.regret_by_seed),
            means[name],
            difference_ci,
            verdict(difference_ci) if has_verdict else None,
            rank(name) if name in ranked else None,
        )
    return judgements


def is_ranked(row: Sample) -> bool:
    return not (row.broke_constraint or row.sees_future)


def may_get_verdict(row: Sample) -> bool:
    return is_ranked(row) and row.is_fair


def _paired_differences(mine: Sample, theirs: Sample) -> Floats:
    """Return one row's regret minus another's, in each episode.

    On the same requests the optimum cancels, so every t counts, however few were solved.
    """
    are_same = [
        _shared(pair) is not None for pair in zip(mine.digests, theirs.digests, strict=True)
    ]
    return cost_above(
        np.where(are_same, theirs.mean_costs, theirs.regrets),
        np.where(are_same, mine.mean_costs, mine.regrets),
    )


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
    return _combined_interval(float(values.mean()), _variance_of_mean(values), by_seed)


def interval_in_time(values: Floats, separate: int, *by_seed: Sequence[float]) -> Interval | None:
    """Return the 95% interval for the mean of an autocorrelated series.

    It is the equal-weighted cosine estimator: the series' lowest frequencies show how far its mean
    may be off. `separate` is how many of the values come from windows that do not overlap.
    """
    terms = max(int(_COSINE_TERMS * separate ** (2 / 3)), 2)
    if separate <= terms:
        return None
    variance = np.mean(dct(values - values.mean(), norm="ortho")[1 : terms + 1] ** 2)
    return _combined_interval(float(values.mean()), (variance / len(values), terms), by_seed)


def _variance_of_mean(values: Floats) -> tuple[float, int]:
    """Return the variance of the mean of independent values, and its degrees of freedom."""
    return float(values.var(ddof=1) / len(values)), len(values) - 1


def _combined_interval(
    mean: float, of_episodes: tuple[float, int], by_seed: Sequence[Sequence[float]]
) -> Interval:
    """Give the episodes and each row's seeds their own half-width, and add those in squares.

    Welch's degrees of freedom would trust two or three seeds that happen to lie close together.
    """
    of_seeds = [_variance_of_mean(np.array(means)) for means in by_seed if len(means) > 1]
    variances, freedoms = np.transpose([of_episodes, *of_seeds])
    half = float(np.sqrt((stdtrit(freedoms, 0.975) ** 2 * variances).sum()))
    return mean - half, mean + half


def verdict(difference_ci: Interval | None) -> str | None:
    """Say whether the interval for a difference in regret excludes 0."""
    if difference_ci is None:
        return None
    low, high = difference_ci
    return "better" if high < 0 else "worse" if low > 0 else "no clear difference"
