"""The score: regret, which is the mean over t of cost_t - OPT_t, and the ratios beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np

from omfl_agents.experiment.episodes import Episode
from omfl_agents.scoring.optima import at_checkpoints
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.compiled import kernel
from omfl_gym.optimum.curves import Curve
from omfl_gym.problem.costs import Costs, count_nodes, request_cost
from omfl_gym.problem.description import Problem
from omfl_gym.problem.threshold import TOLERANCE

Interval = tuple[float, float]


@dataclass
class Score:
    """One agent's results in a comparison, as means over the episodes.

    cost_t is the agent's cost when round t closes, and OPT_t the offline optimum of the first t
    requests. What does not exist is None. A row of several training seeds has means over those too.

    Attributes:
        cost: at the end.
        regret: the mean over t of cost_t - OPT_t. This is the score.
        regret_ci: the 95% interval for it.
        regret_bounds: if the optimum is only bounded, the range that holds the true regret.
            `regret` and the ratios are then upper bounds.
        ratio: cost_t / OPT_t at the end.
        worst_ratio: the same at each episode's worst t. It too is a mean; see `max_ratio`.
        excess: the largest cost at any t where OPT_t is 0, so that no ratio exists.
        service: the service cost at the end.
        movement: the price of all its moves.
        moves: how many it made.
        repairs: in M-OMFL, the rounds that it closed while infeasible.
        broke_constraint: whether it needed any repair. It then gets no verdict or rank.
        difference: its regret minus that of the reference, which by default is tuned DGA.
        difference_ci: the 95% interval for that, paired by episode.
        verdict: "better" or "worse" if that interval excludes 0; otherwise "no clear difference".
        rank: by that difference, from 1.
        unseen_regret: for a list that is played whole, the regret over the part of it that
            tuning and training never saw.
        settings: the agent's parameters.
        notes: what a reader of these results should know.
        interventions: the actions that a guard or a shield replaced.
        sees_future: True for `clairvoyant`, which gets no verdict or rank.
        regrets: the regret of each episode or window.
        attacked_regret: with `attack`, the highest regret that any sequence found gives it. This
            is a lower bound on its worst case.
        attack: that sequence, which `compare(..., attack=sequence)` replays.
        attack_map_seed: with several maps, the `map_seed` of that sequence.
        attack_repairs: in M-OMFL, the most repairs that any of the sequences forced.
        cost_as_served: the cost if each request is served once, from where the facilities stood
            when it came, plus the price of all moves. Of a log it is measured from each row's own
            position, whereas `cost`, `service` and `regret` are those of the log's map.
        regret_by_seed: the regret of each agent that the row pools.
        max_ratio: the largest cost_t / OPT_t in any episode that was played, attacks included.
        additive_term: with `ratio`, the largest cost_t - ratio * OPT_t in the same episodes.
        additive_attack: with `ratio` and `attack`, the sequence that reaches that term.
        additive_attack_map_seed: with several maps, the `map_seed` of that sequence.
    """

    cost: float
    regret: float
    regret_ci: Interval | None
    regret_bounds: Interval | None
    ratio: float | None
    worst_ratio: float | None
    excess: float | None
    service: float
    movement: float
    moves: float
    repairs: float
    broke_constraint: bool
    difference: float | None = None
    difference_ci: Interval | None = None
    verdict: str | None = None
    rank: int | None = None
    unseen_regret: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    interventions: float | None = None
    sees_future: bool = False
    regrets: Sequence[float] = field(default=(), repr=False)
    attacked_regret: float | None = None
    attack: list[int] | None = field(default=None, repr=False)
    attack_map_seed: int | None = None
    attack_repairs: int | None = None
    cost_as_served: float | None = None
    regret_by_seed: Sequence[float] = ()
    max_ratio: float | None = None
    additive_term: float | None = None
    additive_attack: list[int] | None = field(default=None, repr=False)
    additive_attack_map_seed: int | None = None


def cost_above(optimum: Floats, cost: Floats) -> Floats:
    """Return cost - optimum, with rounding noise set to 0."""
    return np.where(np.abs(cost - optimum) <= TOLERANCE * np.abs(cost), 0.0, cost - optimum)


def regret_curve(played: Episode, optimum: Curve) -> Floats:
    """Return cost_t minus the optimum's lower bound, so that regret is never understated."""
    return cost_above(optimum.lower, played.cost[optimum.times - 1])


def ratio_curve(played: Episode, optimum: Curve) -> Floats:
    """Return cost_t / OPT_t at the times at which the optimum's lower bound is above 0."""
    positive = optimum.lower > 0
    return 1 + regret_curve(played, optimum)[positive] / optimum.lower[positive]


def additive_terms(
    episodes: Sequence[Episode], optima: Sequence[Curve], ratio: float
) -> list[float]:
    """Return the largest cost_t - ratio * OPT_t of each episode."""
    return [
        float(cost_above(ratio * optimum.lower, played.cost[optimum.times - 1]).max())
        for played, optimum in zip(episodes, optima, strict=True)
    ]


def mean_regret_curve(episodes: Sequence[Episode], optima: Sequence[Curve]) -> tuple[Ints, Floats]:
    """Return the times, as far as the shortest episode goes, and the mean regret at each."""
    times = min((curve.times for curve in optima), key=lambda times: times[-1])
    curves = [
        np.interp(times, optimum.times, regret_curve(played, optimum))
        for played, optimum in zip(episodes, optima, strict=True)
    ]
    return times, np.mean(curves, axis=0)


def score(
    problems: Sequence[Problem],
    episodes: Sequence[Episode],
    optima: Sequence[Curve],
    checkpoints: int | None,
    ratio: float | None = None,
) -> Score:
    """Score one row's episodes against their optima. `verdicts.judge` adds the intervals.

    `problems` has one entry for each test episode. A row of several agents has all of the first
    one's episodes, and then the next one's. `checkpoints` is how many evenly spaced t count where
    the optimum is slow, or None for all.
    """
    even = [at_checkpoints(optimum, checkpoints) for optimum in optima]
    regrets = np.array([regret_curve(*pair).mean() for pair in zip(episodes, even, strict=True)])
    gap = np.mean([(optimum.upper - optimum.lower).mean() for optimum in even])
    final = []
    worst = []
    excesses = []
    for played, optimum in zip(episodes, optima, strict=True):
        regret = regret_curve(played, optimum)
        positive = optimum.lower > 0
        ratios = ratio_curve(played, optimum)
        if positive[-1]:
            final.append(ratios[-1])
        if positive.any():
            worst.append(ratios.max())
        if not positive.all():
            excesses.append(regret[~positive].max())

    def mean(values: Sequence[float]) -> float:
        return float(np.mean(values))

    by_agent = regrets.reshape(-1, len(problems))
    terms = None if ratio is None else additive_terms(episodes, optima, ratio)
    return Score(
        cost=mean([episode.cost[-1] for episode in episodes]),
        regret=float(regrets.mean()),
        regret_ci=None,
        regret_bounds=(max(float(regrets.mean() - gap), 0), float(regrets.mean())) if gap else None,
        ratio=mean(final) if len(final) == len(episodes) else None,
        worst_ratio=mean(worst) if worst else None,
        excess=float(max(excesses)) if excesses else None,
        service=mean([episode.service for episode in episodes]),
        movement=mean([episode.movement for episode in episodes]),
        moves=mean([len(episode.moves) for episode in episodes]),
        repairs=mean([episode.repairs for episode in episodes]),
        broke_constraint=any(episode.repairs for episode in episodes),
        regrets=by_agent.mean(axis=0).tolist(),
        cost_as_served=mean(list(map(cost_as_served, cycle(problems), episodes))),
        regret_by_seed=by_agent.mean(axis=1).tolist(),
        max_ratio=float(max(worst)) if worst else None,
        additive_term=None if terms is None else max(terms),
    )


def cost_as_served(problem: Problem, episode: Episode) -> float:
    """Return what each request added to the service cost as it arrived, plus the moves' price."""
    costs = problem.costs_for(np.bincount(episode.requests))
    moves = np.ascontiguousarray(episode.moves)
    served = _service_on_arrival(costs, problem.start, episode.requests, moves)
    return served + episode.movement


@kernel
def _service_on_arrival(costs: Costs, start: Ints, requests: Array, moves: Ints) -> float:
    facilities = start.copy()
    demand = np.zeros(len(costs.weights), np.int64)
    occupancy = count_nodes(start, len(demand))
    made = 0
    total = 0.0
    for t in range(len(requests)):
        while made < len(moves) and moves[made, 0] <= t:  # The moves of earlier rounds count.
            facilities[moves[made, 1]] = moves[made, 3]
            occupancy[moves[made, 2]] -= 1
            occupancy[moves[made, 3]] += 1
            made += 1
        node = int(requests[t])
        total += request_cost(costs, facilities, node, occupancy[node], demand[node])
        demand[node] += 1
    return total
