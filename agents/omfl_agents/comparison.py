"""`compare`, which splits, tunes, plays, solves, judges and attacks, and its result."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from omfl_agents.agent import Agent, Origin
from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import DEFAULT_EPISODES, TrainTestSplit, with_best_start
from omfl_agents.experiment.windows import Window
from omfl_agents.guards import SafetyFilter
from omfl_agents.policies.policy import NetworkAgent
from omfl_agents.progress import bar
from omfl_agents.registry import able_to_play, build_and_tune, labelled
from omfl_agents.reports import export
from omfl_agents.reports.call import compare_call
from omfl_agents.reports.tables import as_text
from omfl_agents.scoring import notes
from omfl_agents.scoring.leakage import Leakage, leakage_of, unseen_part
from omfl_agents.scoring.optima import optima_for
from omfl_agents.scoring.results import REFERENCE, Backtest, Results, WorstCase
from omfl_agents.scoring.savings import savings_of
from omfl_agents.scoring.scores import Score, score
from omfl_agents.scoring.verdicts import judge
from omfl_agents.scoring.worst_cases import Attacker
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
        ratio: the competitive ratio that each row's `additive_term` goes with, if one was given.
        scenario: the scenario's settings, such as `k` and `move_cost`, as plain values.
        single_seeds: the rows that are one trained policy, whose verdict is for that seed alone.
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
            path: a new file. It gets GeoJSON if it ends in ".geojson", and otherwise CSV. The
                ending of another format, such as ".xlsx", is refused.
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
    episodes: int | None = None,
    seed: int = 0,
    checkpoints: int | None = None,
    time_limit: float | None = 60,
    progress: bool = False,
    window: Window | None = None,
    reference: str | os.PathLike[str] = REFERENCE,
    attack: bool | int | Sequence[Any] = False,
    stride: Window | None = None,
    ratio: float | None = None,
) -> Comparison:
    """Play agents on the same episodes, and score them against the optimum and a reference.

    Args:
        env_id: the scenario.
        agents: names and run folders, or a dict from labels to anything that `make` takes. By
            default `stay`, `dga`, and tuned DGA, rent-or-buy, replan and, outside M-OMFL, forecast.
            On a list or a log, `move-once` joins them. A list under one label, such as a run for
            each training seed, is one row, whose interval allows for the seeds too.
        env_kwargs: arguments of `gym.make`. A `view` among them is what a function, or an object
            with `predict`, is played on. Every other agent knows what it was made for.
            `start="best"` begins from the best sites for the training data.
        episodes: how many to test on: by default 200, and fewer on a large map. A list or a log is
            one, or as many as it has windows.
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
            sequences to try on each, which by default is 6,144 on a small map. Or a sequence that
            an attack found, or several, which are then replayed in place of a search.
        stride: with `window`, begin a test window at every so many requests. By default each
            begins where the last one ended.
        ratio: a competitive ratio c. Each row then gets the least `additive_term` b for which
            cost_t <= c * OPT_t + b in all that it played, and an attack also aims at that.

    Returns:
        The scores and the verdicts.
    """
    # Split the episodes into training and test.
    split = TrainTestSplit(config_for(env_id, with_best_start(env_id, env_kwargs)), window, stride)
    test = split.test(split.default_episodes if episodes is None else episodes, seed)
    if checkpoints is not None:
        checks.whole("checkpoints", checkpoints, 1)
    if time_limit is not None:
        checks.number("time_limit", time_limit)
    if ratio is not None:
        ratio = checks.number("ratio", ratio, 1)
    attacker = None if attack is False else Attacker(test, attack, ratio, progress)
    wanted = _with_reference(agents, reference, split)
    reference = str(reference)

    # Tune on the training episodes, and play the test episodes.
    rows = _build_rows(wanted, split, progress, time_limit)
    clairvoyants = [name for name in rows if any(agent._sees_future for agent in rows[name])]
    if reference in clairvoyants:
        raise ValueError("reference: clairvoyant sees the future, so no verdict can be against it")
    played, interventions, time_left = _play_all(rows, clairvoyants, test, time_limit, progress)

    # Solve for the optimum. The floor is the least mean over all t, and so needs every t.
    optima = optima_for(
        test.problems, played, None if clairvoyants else checkpoints, time_left, progress
    )

    # Score each row, and judge the differences.
    leakages = {name: leakage_of(split, rows[name], test) for name in rows}
    scores = {}
    for name in rows:
        row = score(test.problems, played[name], optima.curves[name], optima.checkpoints, ratio)
        scores[name] = _annotated(
            row, rows[name], leakages[name], interventions[name], played[name], test
        )
    why_no_verdict = notes.why_no_verdict(split, len(test), scores[reference], leakages[reference])
    ranked = [name for name, row in scores.items() if not (row.broke_constraint or row.sees_future)]
    with_verdict = [name for name in ranked if not (why_no_verdict or leakages[name].has_seen_test)]
    for name, judgement in judge(split, played, scores, reference, ranked, with_verdict).items():
        scores[name] = replace(scores[name], **judgement._asdict())
    single_seeds = [name for name in with_verdict if _is_one_trained_policy(rows[name])]
    remarks = notes.on_optimum(optima) + notes.on_split(split, test, why_no_verdict is None)
    remarks += notes.on_single_seeds(single_seeds)
    if episodes is None and split.default_episodes < DEFAULT_EPISODES:
        remarks.append(notes.on_fewer_episodes(len(test)))
    if clairvoyants and checkpoints is not None:
        remarks.append(notes.CHECKPOINTS_IGNORED)
    unseen = None
    if split.tests_whole_list:
        unseen = unseen_part(split, rows, leakages, played, optima)
        remarks.append(notes.on_unseen(unseen, split.length))
        scores = {
            name: replace(row, unseen_regret=unseen.regrets.get(name))
            for name, row in scores.items()
        }

    # On a log, work out what each agent saves.
    arguments = registered_arguments(env_id) | (env_kwargs or {})
    savings = None
    if split.config.rows is not None:
        is_arbitrary = arguments.get("start") is None
        if is_arbitrary:
            remarks.append(notes.on_arbitrary_start())
        fair = [name for name in ranked if window is None or not leakages[name].has_seen_test]
        episodes_of = {name: played[name] for name in fair}
        savings = savings_of(split, test, episodes_of, why_no_verdict is None, is_arbitrary)

    # Attack each agent, if that was asked for.
    attacks = None
    worst_cases: dict[str, WorstCase] = {}
    if attacker is not None:
        attacks, worst_cases, scores = attacker.run(rows, played, optima, scores, time_limit)

    options: dict[str, Any] = {"episodes": len(test), "seed": seed, "checkpoints": checkpoints}
    options |= {"time_limit": time_limit, "window": window, "reference": reference}
    options |= {"attack": attack, "stride": stride, "ratio": ratio}
    return Comparison(
        env_id=env_id,
        scenario=export.scenario_of(test.problems[0], arguments),
        seed=test.seeds[0],
        episodes=len(test),
        agents=scores,
        reference=reference,
        ratio=ratio,
        checkpoints=optima.checkpoints,
        backtest=_backtest_of(split),
        unseen_from=None if unseen is None else unseen.first,
        why_no_verdict=why_no_verdict,
        notes=remarks,
        single_seeds=single_seeds,
        attack=attacks,
        savings=savings,
        _problem=test.problems[0],
        _played=played,
        _optima=optima.curves,
        _worst_cases=worst_cases,
        _call=compare_call(env_id, wanted, env_kwargs or {}, options),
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


def _build_rows(
    wanted: dict[str, Any], split: TrainTestSplit, progress: bool, time_limit: float | None
) -> dict[str, list[Agent]]:
    """Return the agents of each row: one, or all of a list."""
    members: dict[tuple[str, int], Any] = {}
    for label, given in wanted.items():
        listed = given if isinstance(given, list | tuple) else [given]
        if not listed:
            raise ValueError(f"agents: the list under {label!r} is empty")
        members |= {(label, place): each for place, each in enumerate(listed)}
    rows: dict[str, list[Agent]] = {label: [] for label in wanted}
    for (label, _), agent in build_and_tune(members, split, progress, time_limit).items():
        rows[label].append(agent)
    return rows


def _play_all(
    rows: dict[str, list[Agent]],
    clairvoyants: list[str],
    test: Episodes,
    time_limit: float | None,
    progress: bool,
) -> tuple[dict[str, list[Episode]], dict[str, int], float | None]:
    """Return each row's episodes, its interventions, and the time that is left for the solver."""
    if clairvoyants and test.reacts:
        raise ValueError("clairvoyant cannot play an opponent")
    played: dict[str, list[Episode]] = {name: [] for name in rows}
    interventions = dict.fromkeys(rows, 0)
    with bar("Playing", sum(map(len, rows.values())) * len(test), progress) as advance:
        # Clairvoyants go first, since they may run out of time.
        for name in sorted(rows, key=lambda name: name not in clairvoyants):
            started = time.monotonic()
            for agent in rows[name]:
                before = getattr(agent, "interventions", 0)
                played[name] += play(agent, test, advance)
                interventions[name] += getattr(agent, "interventions", 0) - before
            if time_limit is not None and name in clairvoyants:
                time_limit = max(time_limit - (time.monotonic() - started), 0)
    return played, interventions, time_limit


def _annotated(
    row: Score,
    agents: list[Agent],
    leakage: Leakage,
    interventions: int,
    played: list[Episode],
    test: Episodes,
) -> Score:
    """Return the score with what is known of its agents."""
    players = [agent.first if isinstance(agent, PerMapAgent) else agent for agent in agents]
    remarks = [note for agent in agents for note in agent.notes] + leakage.notes
    remarks += notes.on_pooled_seeds(row)
    for place, player in enumerate(players):
        own = played[place * len(test) : (place + 1) * len(test)]
        remarks += notes.on_failed_learning(player, own, test)
    if guards := [player for player in players if isinstance(player, SafetyFilter)]:
        remarks.append(notes.on_interventions(guards[0].title, interventions))
    are_alike = len({repr(agent.settings) for agent in agents}) == 1
    return replace(
        row,
        settings=dict(agents[0].settings) if are_alike else {},
        sees_future=any(agent._sees_future for agent in agents),
        interventions=interventions / len(played) if guards else None,
        notes=list(dict.fromkeys(remarks)),
    )


def _is_one_trained_policy(agents: list[Agent]) -> bool:
    """Tell whether a row is a single run or model of the user's."""
    agent, *others = agents
    player = agent.first if isinstance(agent, PerMapAgent) else agent
    origin = agent._seen.origin
    is_run = isinstance(player, NetworkAgent) and origin is not Origin.NONE
    return not others and (is_run or origin in (Origin.TRAINING, Origin.USERS_MODEL))


def _backtest_of(split: TrainTestSplit) -> Backtest | None:
    if split.window is None:
        return None
    stride = None if split.stride is None else str(split.stride)
    return Backtest(str(split.window), split.train_end, split.spans, stride)
