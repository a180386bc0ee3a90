"""Theorem 3: in M-OMFL a deterministic player moves n/2 times as often as the optimum."""

import numpy as np

from omfl_agents.baselines.marking import Marking
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import play
from omfl_agents.paper.common import (
    Result,
    Row,
    column,
    finish,
    measured,
    one_episode,
    panels,
    predicted,
)
from omfl_gym.envs.arguments import config_for
from omfl_gym.opponents import ForcedMoves
from omfl_gym.optimum.curves import offline_curve

INTERVALS = 10  # in each of which the optimum moves at most once


def _forced(n: int, k: int, beta: float) -> tuple[Row, list[int]]:
    """Play DGA against `ForcedMoves`, and return the table's row and the requests."""
    opponent = ForcedMoves(INTERVALS * max(k, n - k))
    arguments = {"n": n, "k": k, "beta": beta, "requests": opponent}
    problem, episode = one_episode("dga", "M-OMFL-v0", arguments)
    end = np.array([len(episode.requests)])
    moves = len(episode.moves)
    best = float(offline_curve(problem, episode.requests, end).upper[0])
    row = {
        "n": n,
        "k": k,
        "DGA's moves": moves,
        "optimum": best,
        "ratio": moves / best,
        "n/2": n / 2,
    }
    return row, episode.requests.tolist()


def _marking(k: int, episodes: int) -> Row:
    """Replay to `marking` the requests that were forced on DGA, and return the row."""
    row, requests = _forced(k + 1, k, 1)
    config = config_for("M-OMFL-v0", {"n": k + 1, "k": k, "beta": 1, "requests": requests})
    agent = Marking(config.problem)
    agent.one_at_a_time = False  # only the mean matters here, and a batch is far quicker
    moves = np.mean([each.movement for each in play(agent, Episodes(config, range(episodes)))])
    return row | {
        "marking's moves": moves,
        "marking's ratio": moves / row["optimum"],
        "H_k": sum(1 / i for i in range(1, k + 1)),
    }


def run(quick: bool) -> Result:
    sizes = range(3, 5 if quick else 13)
    few = [_forced(n, n // 2, 2)[0] for n in sizes]
    many = [_forced(n, n // 2 + 1, 2)[0] for n in sizes]
    fixed = [_marking(k, 200) for k in ((2, 4) if quick else (2, 4, 6, 8, 12, 16))]
    figure, (*cases, random) = panels("Theorem 3: movement relative to the exact optimum", 1, 3)
    for axes, rows, title in zip(cases, (few, many), ("k = n // 2", "k = n // 2 + 1"), strict=True):
        measured(axes, column(rows, "n"), column(rows, "ratio"), "DGA against ForcedMoves")
        predicted(axes, column(rows, "n"), column(rows, "n/2"), "at least n/2")
        finish(axes, f"{title}, beta = 2", "nodes, n", "ratio")
    k = column(fixed, "k")
    measured(random, k, column(fixed, "ratio"), "DGA")
    measured(random, k, column(fixed, "marking's ratio"), "marking (beyond the paper)", 1)
    predicted(random, k, column(fixed, "H_k"), "H_k, as in paging")
    finish(random, "DGA's sequence replayed, n = k + 1, beta = 1", "facilities, k", "ratio")
    return Result(figure, {"theorem3": few + many, "theorem3-marking": fixed})
