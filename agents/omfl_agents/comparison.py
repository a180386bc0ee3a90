"""`compare`, which splits, tunes, plays, solves, judges and attacks."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from omfl_agents.agent import Agent, Origin
from omfl_agents.baselines.move_once import MoveOnce
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.experiment.split import DEFAULT_EPISODES, TrainTestSplit, with_best_start
from omfl_agents.experiment.windows import Window
from omfl_agents.policies.policy import NetworkAgent
from omfl_agents.registry import able_to_play, labelled
from omfl_agents.reports import export
from omfl_agents.reports.call import compare_call
from omfl_agents.reports.comparison import Comparison as Comparison
from omfl_agents.scoring import notes, verdicts
from omfl_agents.scoring.leakage import unseen_part
from omfl_agents.scoring.results import REFERENCE, Backtest, WorstCase
from omfl_agents.scoring.rows import Rows, build_rows, play_and_score, sees_future
from omfl_agents.scoring.savings import Savings, savings_of
from omfl_agents.scoring.scores import Score
from omfl_agents.scoring.worst_cases import Attacker
from omfl_gym import checks
from omfl_gym.envs.arguments import config_for
from omfl_gym.requests.logged import positions_on
from omfl_gym.scenarios import registered_arguments

DEFAULT_AGENTS = ("stay", "dga", "dga-tuned", "rent-or-buy-tuned", "replan-tuned", "forecast-tuned")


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
        time_limit: the seconds that the optimum's solver and `clairvoyant` share. When they have
            passed, the solver gives bounds, and `clairvoyant` is refused. The solver gets as many
            seconds again for the sequences of an attack.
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

    # Tune on the training episodes, play the test episodes, and judge the differences.
    made = build_rows(wanted, split, progress, time_limit)
    if sees_future(made[reference]):
        raise ValueError(verdicts.NO_CLAIRVOYANT_REFERENCE)
    rows = play_and_score(made, split, test, checkpoints, time_limit, ratio, progress)
    why_no_verdict = notes.why_no_verdict(
        split, len(test), rows.scores[reference], rows.leakages[reference]
    )
    scores, single_seeds = _judged(rows, split, reference, why_no_verdict is None)

    remarks = notes.on_optimum(rows.optima) + notes.on_split(split, test, why_no_verdict is None)
    remarks += notes.on_single_seeds(single_seeds)
    if episodes is None and split.default_episodes < DEFAULT_EPISODES:
        remarks.append(notes.on_fewer_episodes(len(test)))
    if checkpoints is not None and any(map(sees_future, made.values())):
        remarks.append(notes.CHECKPOINTS_IGNORED)

    # Of a list that is played whole, score the part that no agent has seen.
    unseen = None
    if split.tests_whole_list:
        unseen = unseen_part(split, made, rows.leakages, rows.played, rows.optima)
        remarks.append(notes.on_unseen(unseen, split.length))
        for name, regret in unseen.regrets.items():
            scores[name] = replace(scores[name], unseen_regret=regret)

    # On a log, work out what each agent saves.
    arguments = registered_arguments(env_id) | (env_kwargs or {})
    savings = None
    if split.config.rows is not None:
        is_arbitrary = arguments.get("start") is None
        if is_arbitrary:
            remarks.append(notes.on_arbitrary_start())
        savings = _savings(rows, split, test, why_no_verdict is None, is_arbitrary)

    # Attack each agent, if that was asked for.
    attacks = None
    worst_cases: dict[str, WorstCase] = {}
    if attacker is not None:
        attacks, worst_cases, scores = attacker.run(
            made, rows.played, rows.optima, scores, time_limit
        )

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
        checkpoints=rows.optima.checkpoints,
        backtest=_backtest_of(split),
        unseen_from=None if unseen is None else unseen.first,
        why_no_verdict=why_no_verdict,
        notes=remarks,
        single_seeds=single_seeds,
        attack=attacks,
        savings=savings,
        _problem=test.problems[0],
        _played=rows.played,
        _optima=rows.optima.curves,
        _worst_cases=worst_cases,
        _row_positions=positions_on(split.problem, split.config.rows),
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


def _judged(
    rows: Rows, split: TrainTestSplit, reference: str, has_verdicts: bool
) -> tuple[dict[str, Score], list[str]]:
    """Return the scores with their verdicts, and the rows whose verdict is for a single seed."""
    samples = rows.samples()
    scores = {}
    judgements = verdicts.judge(samples, reference, partial(verdicts.interval_for, split))
    for name, judgement in judgements.items():
        row = replace(rows.scores[name], **judgement._asdict())
        if name == reference or row.broke_constraint:
            row = replace(row, difference=None, difference_ci=None)
        scores[name] = row if has_verdicts else replace(row, verdict=None)
    judged = [name for name in scores if has_verdicts and verdicts.may_get_verdict(samples[name])]
    return scores, [name for name in judged if _is_one_trained_policy(rows.agents[name])]


def _savings(
    rows: Rows, split: TrainTestSplit, test: Episodes, has_verdicts: bool, is_start_arbitrary: bool
) -> Savings | None:
    """Return the savings of the agents that played by the rules."""
    fair = {
        name: rows.played[name]
        for name, sample in rows.samples().items()
        if verdicts.is_ranked(sample) and (sample.is_fair or split.window is None)
    }
    return savings_of(split, test, fair, has_verdicts, is_start_arbitrary)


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
