"""`compare`, which splits, tunes, plays, solves, judges and attacks, and its result."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from omfl_agents.agent import Agent
from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit, with_best_start
from omfl_agents.experiment.windows import Window
from omfl_agents.guards import SafetyFilter
from omfl_agents.progress import bar
from omfl_agents.registry import able_to_play, build_and_tune, labelled
from omfl_agents.reports import export
from omfl_agents.reports.tables import as_text
from omfl_agents.scoring import notes
from omfl_agents.scoring.leakage import Leakage, leakage_of, unseen_part
from omfl_agents.scoring.optima import optima_for
from omfl_agents.scoring.results import REFERENCE, Backtest, Results, WorstCase
from omfl_agents.scoring.savings import savings_of
from omfl_agents.scoring.scores import Score, score
from omfl_agents.scoring.verdicts import judge
from omfl_agents.scoring.worst_cases import attack_all
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.files.logs import Log
from omfl_gym.scenarios import registered_arguments

DEFAULT_AGENTS = ("stay", "dga", "dga-tuned", "rent-or-buy-tuned", "replan-tuned", "forecast-tuned")


class Comparison(Results):
    """What `compare` returns. `print` it for a table.

    Attributes:
        agents: each agent's `Score`, by its label.
        episodes: how many episodes or windows were played.
        reference: the label of the agent that the verdicts are against.
        optimum: "exact" or "bounded".
        optimum_gap: how far the bounds are apart at worst, as a share of the upper one.
        checkpoints: at how many t regret was measured; None for all.
        why_no_verdict: the reason, if there is none.
        notes: what a reader of the table should know.
        attack: how the agents were attacked, with the `minimax` value; None if they were not.
        savings: on a log, each agent's cost and its savings against staying and against moving
            once, `as_scored` and `as_served`; otherwise None.
    """

    def plans(self, log: Log | None = None) -> dict[str, list[dict[str, Any]]]:
        """Which facility moves where and when, in the first episode or through a backtest.

        Of a backtest with a stride, it has only windows that do not overlap.

        Args:
            log: the log that was played, for its names and times.

        Returns:
            Each agent's moves, by its label.
        """
        return export.plans(self, log)

    def save_plan(self, path: str | os.PathLike[str], log: Log | None = None) -> None:
        """Save `plans`.

        Args:
            path: a new file. It gets GeoJSON if it ends in ".geojson", and otherwise CSV.
            log: the log that was played, for its names and times.
        """
        export.write_plans(self, Path(path), log)

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Save the scores, with a row for each agent.

        Args:
            path: a new file.
        """
        export.write_scores(self, Path(path))

    def save_report(
        self, path: str | os.PathLike[str], log: Log | None = None, command: str | None = None
    ) -> None:
        """Save the verdicts, the table and pictures as one HTML page that needs no other file.

        Args:
            path: a new file.
            log: the log that was played, for its names and times.
            command: what the page gives as the way to reproduce it; by default the Python call.
        """
        from omfl_agents.reports.report import write_report

        write_report(self, Path(path), log, command or self._call)

    def to_dict(self, log: Log | None = None) -> dict[str, Any]:
        """The results as plain values.

        Args:
            log: the log that was played, for its names and times.

        Returns:
            What `omfl compare --json` prints. Of a single episode it includes places and plans.
        """
        return export.as_dict(self, log)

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
    window: Window | None = None,
    reference: str | os.PathLike[str] = REFERENCE,
    attack: bool | int = False,
    stride: Window | None = None,
) -> Comparison:
    """Play agents on the same episodes, and score them against the optimum and a reference.

    Args:
        env_id: the scenario.
        agents: names and run folders, or a dict from labels to anything that `make` takes. By
            default `stay`, `dga`, and tuned DGA, rent-or-buy, replan and, outside M-OMFL, forecast.
            On a list or a log, `move-once` joins them.
        env_kwargs: arguments of `gym.make`. A `view` among them is what a function, or an object
            with `predict`, is played on. Every other agent knows what it was made for.
            `start="best"` begins from the best sites for the training data.
        episodes: how many to test on. A list or a log is one, or as many as it has windows.
        seed: of the first episode.
        checkpoints: at how many t regret is measured. By default at all, where that is cheap.
        time_limit: seconds for the optimum's solver, after which it gives bounds, and for
            `clairvoyant`, which is then refused. It is for both together. An attack gets as much
            again.
        progress: whether to show progress on standard error.
        window: for a list or a log, a backtest: tune on the first 70% of the requests, and
            test on windows of this many from the rest.
        reference: whom the verdicts are against: a label of `agents`, or else a name or a run's
            folder, which then plays too.
        attack: whether to search for the requests that hurt each agent most; or how many
            sequences to try on each, which by default is 6,144 on a small map.
        stride: with `window`, begin a test window at every so many requests. By default each
            begins where the last one ended.

    Returns:
        The scores and the verdicts.
    """
    # Split the episodes into training and test.
    split = TrainTestSplit(config_for(env_id, with_best_start(env_id, env_kwargs)), window, stride)
    test = split.test(episodes, seed)
    if checkpoints is not None:
        checks.whole("checkpoints", checkpoints, 1)
    if time_limit is not None:
        checks.number("time_limit", time_limit)
    budget = None if isinstance(attack, bool) else checks.whole("attack", attack, 1)
    wanted = _with_reference(agents, reference, split)
    reference = str(reference)

    # Tune on the training episodes, and play the test episodes.
    players = build_and_tune(wanted, split, progress, time_limit)
    clairvoyants = [name for name, agent in players.items() if agent._sees_future]
    if reference in clairvoyants:
        raise ValueError("reference: clairvoyant sees the future, so no verdict can be against it")
    played, interventions, time_left = _play_all(players, test, time_limit, progress)

    # Solve for the optimum. The floor is the least mean over all t, and so needs every t.
    optima = optima_for(
        test.problems, played, None if clairvoyants else checkpoints, time_left, progress
    )

    # Score each agent, and judge the differences.
    leakages = {name: leakage_of(split, agent, test) for name, agent in players.items()}
    scores = {}
    for name, agent in players.items():
        measured = score(test.problems, played[name], optima.curves[name], optima.checkpoints)
        scores[name] = _annotated_score(
            agent, measured, leakages[name], interventions[name], played[name], test
        )
    why_no_verdict = notes.why_no_verdict(split, len(test), scores[reference], leakages[reference])
    ranked = [name for name, row in scores.items() if not (row.broke_constraint or row.sees_future)]
    with_verdict = [name for name in ranked if not (why_no_verdict or leakages[name].has_seen_test)]
    judgements = judge(split, played, scores, reference, ranked, with_verdict)
    scores = {name: replace(row, **judgements[name]._asdict()) for name, row in scores.items()}
    remarks = notes.on_optimum(optima) + notes.on_split(split, test, why_no_verdict is None)
    if clairvoyants and checkpoints is not None:
        remarks.append(notes.CHECKPOINTS_IGNORED)
    unseen = None
    if split.tests_whole_list:
        unseen = unseen_part(split, players, leakages, played, optima)
        remarks.append(notes.on_unseen(unseen, split.length))
        scores = {
            name: replace(row, unseen_regret=unseen.regrets.get(name))
            for name, row in scores.items()
        }

    # On a log, work out what each agent saves.
    savings = None
    if split.config.rows is not None:
        is_arbitrary = (registered_arguments(env_id) | (env_kwargs or {})).get("start") is None
        if is_arbitrary:
            remarks.append(notes.on_arbitrary_start())
        fair = [name for name in ranked if window is None or not leakages[name].has_seen_test]
        episodes_of = {name: played[name] for name in fair}
        savings = savings_of(split, test, episodes_of, why_no_verdict is None, is_arbitrary)

    # Attack each agent, if that was asked for.
    attacks = None
    worst_cases: dict[str, WorstCase] = {}
    if attack:
        attacks, worst_cases = attack_all(
            players, test, played, scores, budget, time_limit, progress
        )
        scores = {name: _with_worst_case(row, worst_cases[name]) for name, row in scores.items()}

    given = ", ".join(f"{key!r}: {value!r:.200}" for key, value in (env_kwargs or {}).items())
    return Comparison(
        env_id=env_id,
        seed=test.seeds[0],
        episodes=len(test),
        agents=scores,
        reference=reference,
        checkpoints=optima.checkpoints,
        backtest=_backtest_of(split),
        unseen_from=None if unseen is None else unseen.first,
        why_no_verdict=why_no_verdict,
        notes=remarks,
        attack=attacks,
        savings=savings,
        _problem=test.problems[0],
        _played=played,
        _optima=optima.curves,
        _worst_cases=worst_cases,
        _call=(
            f"omfl_agents.compare({env_id!r}, {list(players)}, {{{given}}}, {len(test)}, {seed}, "
            f"{checkpoints}, {time_limit}, window={window}, reference={reference!r}, "
            f"attack={attack}, stride={stride})"
        ),
    )


def _with_reference(agents: Any, reference: Any, split: TrainTestSplit) -> dict[str, Any]:
    """Return the agents by their labels, with the reference among them."""
    if not isinstance(reference, str | os.PathLike):
        raise ValueError("reference must be a label or a name; put the agent itself among agents")
    if agents is DEFAULT_AGENTS:
        on_lists = [] if split.sequence is None else [MoveOnce.name]
        agents = able_to_play([*agents, *on_lists], split.problem)
    wanted = labelled(agents)
    wanted.setdefault(str(reference), str(reference))
    if reference == REFERENCE and wanted[REFERENCE] != REFERENCE:
        raise ValueError(f"agents: the label {REFERENCE!r} is kept for the reference")
    return wanted


def _play_all(
    players: dict[str, Agent], test: Episodes, time_limit: float | None, progress: bool
) -> tuple[dict[str, list[Episode]], dict[str, int], float | None]:
    """Return each agent's episodes, its interventions, and the time that is left for the solver."""
    clairvoyants = [name for name, agent in players.items() if agent._sees_future]
    if clairvoyants and test.reacts:
        raise ValueError("clairvoyant cannot play an opponent")
    played = {}
    interventions = {}
    with bar("Playing", len(players) * len(test), progress) as advance:
        started = time.monotonic()
        for name in clairvoyants:  # they go first, since they may run out of time
            played[name] = play(players[name], test, advance)
        if time_limit is not None and clairvoyants:
            time_limit = max(time_limit - (time.monotonic() - started), 0)
        for name, agent in players.items():
            before = getattr(agent, "interventions", 0)
            played[name] = played.get(name) or play(agent, test, advance)
            interventions[name] = getattr(agent, "interventions", 0) - before
    return played, interventions, time_limit


def _annotated_score(
    agent: Agent,
    measured: Score,
    leakage: Leakage,
    interventions: int,
    played: list[Episode],
    test: Episodes,
) -> Score:
    """Return the score with what is known of its agent."""
    on_one_map = agent.first if isinstance(agent, PerMapAgent) else agent
    row = replace(
        measured,
        settings=dict(agent.settings),
        sees_future=agent._sees_future,
        notes=[*agent.notes, *leakage.notes, *notes.on_failed_learning(on_one_map, played, test)],
    )
    if not isinstance(on_one_map, SafetyFilter):
        return row
    note = notes.on_interventions(on_one_map.title, interventions)
    return replace(row, interventions=interventions / len(test), notes=[*row.notes, note])


def _with_worst_case(row: Score, case: WorstCase) -> Score:
    """Return the score with the agent's worst case."""
    return replace(
        row,
        attacked_regret=float(case.excess.mean()),
        attack=case.episode.requests.tolist(),
        attack_map_seed=case.problem.map_seed,
        attack_repairs=None if case.problem.threshold is None else case.repairs,
        notes=row.notes + notes.on_attack(case, row.sees_future),
    )


def _backtest_of(split: TrainTestSplit) -> Backtest | None:
    if split.window is None:
        return None
    stride = None if split.stride is None else str(split.stride)
    return Backtest(str(split.window), split.train_end, split.spans, stride)
