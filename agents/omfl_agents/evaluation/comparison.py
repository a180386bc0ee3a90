"""Plays agents on the same episodes, and scores them against the optimum and tuned DGA."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from omfl_agents import seeds
from omfl_agents.catalogue import labelled, make_all
from omfl_agents.evaluation import export
from omfl_agents.evaluation.episodes import Episode, play
from omfl_agents.evaluation.optima import optima_for
from omfl_agents.evaluation.scores import (
    Score,
    excess_over,
    interval,
    regret_curves,
    score,
    verdict,
)
from omfl_agents.evaluation.tables import as_text
from omfl_agents.progress import bar
from omfl_agents.setups import earlier_length, fixed_sequence
from omfl_gym import checks
from omfl_gym.envs.arguments import setup_for
from omfl_gym.files.logs import Log
from omfl_gym.opponents import Opponent
from omfl_gym.optimum.curves import Curve
from omfl_gym.problem.description import Problem
from omfl_gym.problem.metric import Metric

REFERENCE = "dga-tuned"
DEFAULT_AGENTS = ("stay", "dga", "dga-tuned", "rent-or-buy-tuned")
FORMAT_VERSION = 1


@dataclass
class Comparison:
    """`print` it for a table. `agents` maps each name to its `Score`."""

    env_id: str
    seed: int
    episodes: int
    agents: dict[str, Score]
    notes: list[str]
    unseen_from: int | None  # of a fixed sequence: the first t that no agent has practised on
    _problem: Problem = field(repr=False)
    _played: dict[str, list[Episode]] = field(repr=False)
    _optima: dict[str, list[Curve]] = field(repr=False)

    _call: str = field(default="", repr=False)

    reference: ClassVar[str] = REFERENCE

    @property
    def optimum(self) -> str:
        exact = all(curve.exact for curves in self._optima.values() for curve in curves)
        return "exact" if exact else "bounded"

    def _places(self, log: Log | None) -> tuple[Metric, list[str] | None]:
        return (self._problem.metric, None) if log is None else (log.metric, log.times)

    def plans(self, log: Log | None = None) -> dict[str, list[dict[str, Any]]]:
        """Each agent's moves in the first episode. With the `log` that was played, dated."""
        places = self._places(log)
        return {
            name: export.plan(played[0].moves, *places) for name, played in self._played.items()
        }

    def save_plan(self, path: str | os.PathLike[str], log: Log | None = None) -> None:
        """`plans` as a new CSV file."""
        moves = [{"agent": name} | move for name, plan in self.plans(log).items() for move in plan]
        export.write_csv(Path(path), ["agent", *export.plan_columns(*self._places(log))], moves)

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """The scores as a new CSV file, with a row for each agent."""
        records = [
            {"agent": name, "optimum": self.optimum} | export.flattened(asdict(row))
            for name, row in self.agents.items()
        ]
        export.write_csv(Path(path), list(records[0]), records)

    def save_report(
        self, path: str | os.PathLike[str], log: Log | None = None, command: str | None = None
    ) -> None:
        """A new, self-contained HTML page. It shows `command` as the way to reproduce it."""
        from omfl_agents.evaluation.report import write_report

        write_report(self, Path(path), log, command or self._call)

    def to_dict(self, log: Log | None = None) -> dict[str, Any]:
        """What `omfl compare --json` prints. Of a single episode it includes places and plans."""
        curves, (metric, _) = self._optima[REFERENCE], self._places(log)
        agents = {name: asdict(result) for name, result in self.agents.items()}
        single = self.episodes == 1
        for name, plan in self.plans(log).items():
            agents[name]["plan"] = plan if single else None
        return {
            "format": "omfl-comparison",
            "version": FORMAT_VERSION,
            "env_id": self.env_id,
            "seed": self.seed,
            "episodes": self.episodes,
            "optimum": self.optimum,
            "optimum_gap": _worst_gap(self),
            "checkpoints": _checkpoints(curves),
            "reference": REFERENCE,
            "unseen_from": self.unseen_from,
            "notes": self.notes,
            "agents": agents,
            "nodes": [export.place(metric, node) for node in range(metric.n)] if single else None,
        }

    def __str__(self) -> str:
        return as_text(self)


def compare(
    env_id: str,
    agents: Sequence[Any] | Mapping[str, Any] = DEFAULT_AGENTS,
    env_kwargs: dict[str, Any] | None = None,
    episodes: int = 200,
    seed: int = 0,
    checkpoints: int | None = None,
    time_limit: float | None = 60,
    progress: bool = False,
) -> Comparison:
    """Compare `agents`: names and run folders, or a dict from labels to any kind of agent.

    Tuned DGA always plays, as the reference. A list or a log is one episode. Where the optimum
    needs a solver, `checkpoints` is at how many t, and `time_limit` its seconds for all together.
    """
    setup = setup_for(env_id, env_kwargs)
    episodes, sequence = checks.whole("episodes", episodes, 1), fixed_sequence(setup)
    seed = seeds.for_testing(seed, episodes)
    if checkpoints is not None:
        checks.whole("checkpoints", checkpoints, 1)
    if time_limit is not None:
        checks.number("time_limit", time_limit)
    episodes = episodes if sequence is None else 1
    wanted = labelled(agents)
    if wanted.setdefault(REFERENCE, REFERENCE) != REFERENCE:
        raise ValueError(f"agents: the label {REFERENCE!r} is kept for the reference")
    players = make_all(wanted, setup, progress)

    played = {}
    with bar("Playing", len(players) * episodes, progress) as advance:
        for name, agent in players.items():
            played[name] = play(agent, setup, seed, episodes, advance)
    optima = optima_for(setup.problem, played, checkpoints, time_limit, progress)

    scores = {name: score(played[name], optima[name]) for name in players}
    for name, agent in players.items():
        scores[name].settings = dict(getattr(agent, "settings", {}))
        scores[name].notes = list(getattr(agent, "notes", []))
    result = Comparison(env_id, seed, episodes, scores, [], None, setup.problem, played, optima)
    given = ", ".join(f"{key!r}: {value!r:.200}" for key, value in (env_kwargs or {}).items())
    result._call = (
        f"omfl_agents.compare({env_id!r}, {list(players)}, {{{given}}}, {episodes}, {seed}, "
        f"{checkpoints}, {time_limit})"
    )
    _judge(result)
    _note_optimum(result)
    if isinstance(setup.requests, Opponent):
        result.notes.append(
            "The opponent reacts to the player, so the sequences of requests differ between "
            "agents. Each is scored against the optimum of the sequence that it provoked."
            + " It leaves nothing to chance, so tuning met the very same opponent."
            * setup.requests.deterministic
        )
    if sequence is not None:
        _score_unseen(result, players, len(sequence))
    return result


def _judge(result: Comparison) -> None:
    def regrets(name: str) -> np.ndarray:
        curves = regret_curves(result._played[name], result._optima[name])
        return np.array([curve.mean() for curve in curves])

    honest = {name: row for name, row in result.agents.items() if not row.broke_constraint}
    means = np.array([row.regret for row in honest.values()])
    for name, row in honest.items():
        row.rank = 1 + int((excess_over(means, np.array(row.regret)) > 0).sum())
        if name != REFERENCE:
            differences = excess_over(regrets(REFERENCE), regrets(name))
            row.difference, row.difference_ci = float(differences.mean()), interval(differences)
            row.verdict = verdict(row.difference_ci)


def _checkpoints(curves: list[Curve]) -> int | None:
    """None if every t was scored."""
    return max((len(c.times) for c in curves if len(c.times) < c.times[-1]), default=None)


def _worst_gap(result: Comparison) -> float:
    return max(curve.gap for curves in result._optima.values() for curve in curves)


def _note_optimum(result: Comparison) -> None:
    curves = [curve for curves in result._optima.values() for curve in curves]
    if (count := _checkpoints(curves)) is not None:
        result.notes.append(
            f"The optimum was solved at {count} checkpoints, once for all agents. "
            "Regret and 'worst' look at those only."
        )
    if result.optimum == "bounded":
        result.notes.append(
            f"The optimum is only bounded, within {_worst_gap(result):.2%} at worst. Regret is "
            "shown as the range that the bounds allow, and ratios are upper bounds. A longer "
            "time limit or fewer checkpoints may narrow it."
        )


def _score_unseen(result: Comparison, players: dict[str, Any], length: int) -> None:
    trained = {name: getattr(agent, "seen_requests", None) for name, agent in players.items()}
    seen = max([earlier_length(length), *(count for count in trained.values() if count)])
    who = " and ".join(["Tuning", *(f"training of {name}" for name in trained if trained[name])])
    if seen >= length:
        result.notes.append(f"{who} may have seen all {length:,} requests; none counts as unseen.")
        return
    result.unseen_from = seen + 1
    result.notes.append(
        f"{who} saw only requests 1 to {seen:,}. Requests {seen + 1:,} to {length:,} were not "
        "seen; 'unseen' is the regret over those."
    )
    for name, row in result.agents.items():
        (regret,) = regret_curves(result._played[name], result._optima[name])
        row.unseen_regret = float(regret[result._optima[name][0].times > seen].mean())
