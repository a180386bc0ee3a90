"""Theorem 1: whoever keeps the threshold must move k/3 facilities in every phase."""

from collections import Counter

import numpy as np

from omfl_agents.paper.common import (
    Result,
    Row,
    best_service,
    column,
    finish,
    measured,
    one_episode,
    panels,
    predicted,
)
from omfl_gym.opponents import Phases

PHASES = 4


def _against_phases(k: int, beta: float) -> Row:
    opponent = Phases(PHASES, beta=beta)
    arguments = {"metric": "uniform", "n": 3 * k, "k": k, "requests": opponent}
    problem, episode = one_episode("dga", "OMFL-v0", arguments, beta=beta)
    # When a phase ends, k nodes have its level, and the other requests are those that S* pays for.
    ends = [k * phase.level + phase.best_service for phase in opponent.schedule(problem)]
    by_phase = Counter((1 + np.searchsorted(ends, episode.moves[:, 0])).tolist())
    best = best_service(problem, episode.requests)
    return {
        "k": k,
        "beta": beta,
        "fewest moves in a phase": min(by_phase[phase] for phase in range(1, PHASES + 1)),
        "k/3": k / 3,
        "movement": by_phase.total(),
        "phases * k/3": PHASES * k / 3,
        "S*": best,
        "movement / S*": by_phase.total() / best,
        "bound / S*": PHASES * k / 3 / best,
    }


def run(quick: bool) -> Result:
    by_k = [_against_phases(k, k) for k in ((3, 6) if quick else (3, 6, 9, 12, *range(18, 61, 6)))]
    by_beta = [_against_phases(12, beta) for beta in ((3, 6) if quick else (3, 6, 12, 24, 48, 96))]
    figure, (per_phase, total, relative) = panels("Theorem 1: DGA against Phases", 1, 3)
    k = column(by_k, "k")
    beta = column(by_beta, "beta")
    measured(per_phase, k, column(by_k, "fewest moves in a phase"), "DGA, in its calmest phase")
    predicted(per_phase, k, column(by_k, "k/3"), "at least k/3")
    finish(per_phase, "Moves in a phase, beta = k", "facilities, k", "moves")
    measured(total, k, column(by_k, "movement"), "DGA")
    predicted(total, k, column(by_k, "phases * k/3"), f"at least {PHASES} k/3")
    finish(total, f"Movement in {PHASES} phases, beta = k", "facilities, k", "moves")
    measured(relative, beta, column(by_beta, "movement / S*"), "DGA")
    predicted(relative, beta, column(by_beta, "bound / S*"), "lower bound, of order k / beta")
    relative.set(xscale="log", yscale="log")
    finish(relative, "Movement for each unit of S*, k = 12", "beta", "movement / S*")
    return Result(figure, {"theorem1-by-k": by_k, "theorem1-by-beta": by_beta})
