"""Theorem 2 and Lemma 12: DGA's movement is linear in S* for alpha = 1, else logarithmic."""

import math
from collections.abc import Iterable
from typing import Any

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
from omfl_gym.arrays import Observation
from omfl_gym.opponents import Opponent
from omfl_gym.problem.moves import all_gains

K = 4
N = 6
BETA = 8.0
LARGE_ALPHA = 1.1
FAMILIES: dict[str, dict[str, Any]] = {
    "classic": {},
    "capacity": {"capacity": 200},
    "share": {},
    "congestion": {"weights": [0.01] * N},  # keeps its S* on the scale of the others
}


class Leapfrog(Opponent):
    """An opponent that requests the node closest to drawing a facility, to keep DGA moving."""

    endless = deterministic = True

    def request(self, observation: Observation) -> int:
        facilities = observation["facilities"]
        gains = all_gains(self.problem.costs(), facilities, observation["demand"] + 1)
        gains[np.arange(len(facilities)), facilities] = -np.inf
        return int(gains.max(axis=0).argmax())


def phase_numbers(moves: Iterable[tuple[int, int]]) -> list[int]:
    """Return the phase of each move.

    By Definition 2, a phase ends before a move leaves a node that a move of the phase entered.
    """
    phase = 1
    numbers = []
    entered: set[int] = set()
    for source, target in moves:
        if source in entered:
            phase += 1
            entered = set()
        entered.add(target)
        numbers.append(phase)
    return numbers


def lemma_12(best: float, k: int, beta: float) -> float:
    """Return Lemma 12's bound for alpha = 1, at its best l."""
    slopes = {ell: k * (2 * k) ** (1 / ell) / beta for ell in range(1, 64)}
    return float(min(slope * best + (ell + 2) * k for ell, slope in slopes.items()))


def _moves(family: str, alpha: float, horizon: int) -> list[Row]:
    """Play DGA against `Leapfrog`, and return a row for each move."""
    arguments: Row = {"n": N, "k": K, "service": family, "requests": Leapfrog(), "horizon": horizon}
    problem, episode = one_episode(
        "dga", "G-OMFL-v0", arguments | FAMILIES[family], alpha=alpha, beta=BETA
    )
    moves = episode.moves.tolist()
    rows = []
    for count, phase in enumerate(phase_numbers((source, end) for *_, source, end in moves), 1):
        best = best_service(problem, episode.requests[: moves[count - 1][0]])
        growth = (
            K * (1 + math.log(max(best * (alpha - 1) / BETA, 0) + 1, alpha)) if alpha > 1 else 0
        )
        rows.append(
            {"service": family, "alpha": alpha, "movement": count, "phase": phase, "S*": best}
            | {"predicted": growth or lemma_12(best, K, BETA)}
        )
    return rows


def run(quick: bool) -> Result:
    title = f"Theorem 2: DGA's movement against S*, with k = {K}, n = {N} and beta = {BETA:g}"
    figure, axes = panels(title, 2, len(FAMILIES))
    summary = []
    every_move = []
    cases = [(family, alpha) for alpha in (1.0, LARGE_ALPHA) for family in FAMILIES]
    for panel, (family, alpha) in zip(axes, cases, strict=True):
        rows = _moves(family, alpha, 200 if quick else 3000 if alpha == 1 else 12_000)
        firsts = list({row["phase"]: row for row in reversed(rows)}.values())
        stride = 10 if len(firsts) > 40 else 1
        firsts = [row for row in firsts if (row["phase"] - 1) % stride == 0]
        ticks = "a phase begins" if stride == 1 else "every tenth phase begins"
        measured(panel, column(rows, "S*"), column(rows, "movement"), "DGA")
        panel.plot(column(firsts, "S*"), column(firsts, "movement"), "k|", label=ticks)
        claim = "Lemma 12's upper bound" if alpha == 1 else "Lemma 12's order: k log S*"
        predicted(panel, column(rows, "S*"), column(rows, "predicted"), claim, 1)
        panel.margins(y=0.35)  # room for the key
        finish(panel, f"{family}, alpha = {alpha:g}", "best service cost, S*", "moves")
        longest = int(np.bincount([row["phase"] for row in rows]).max())
        summary.append(rows[-1] | {"most moves in a phase": longest})
        every_move += rows
    return Result(figure, {"theorem2": summary, "theorem2-every-move": every_move})
