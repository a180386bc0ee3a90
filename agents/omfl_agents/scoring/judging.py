"""Plays agents on an experiment's test episodes, and says what may be concluded."""

import time

import numpy as np

from omfl_agents.agent import Agent, Origin
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.experiment.windows import FEWEST_WINDOWS, Window
from omfl_agents.formatting import counted
from omfl_agents.guards import SafetyFilter
from omfl_agents.progress import bar
from omfl_agents.scoring.leakage import Leakage, leakage_of
from omfl_agents.scoring.optima import at_checkpoints, optima_for
from omfl_agents.scoring.results import ONE_EPISODE, Backtest, Results
from omfl_agents.scoring.scores import (
    Interval,
    excess_over,
    interval,
    interval_in_time,
    regret_curve,
    score,
    verdict,
)
from omfl_gym.arrays import Floats
from omfl_gym.wording import option


def evaluate(
    env_id: str,
    split: TrainTestSplit,
    test: Episodes,
    agents: dict[str, Agent],
    reference: str,
    checkpoints: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Results:
    clairvoyants = [name for name, agent in agents.items() if agent._sees_future]
    if reference in clairvoyants:
        raise ValueError("reference: clairvoyant sees the future, so no verdict can be against it")
    if clairvoyants and test.reacts:
        raise ValueError("clairvoyant cannot play an opponent")
    played = {}
    stepped_in = {}
    with bar("Playing", len(agents) * len(test), progress) as advance:
        started = time.monotonic()
        for name in clairvoyants:  # first, since it may run out of time
            played[name] = play(agents[name], test, advance)
        if time_limit is not None and clairvoyants:
            time_limit = max(time_limit - (time.monotonic() - started), 0)
        for name, agent in agents.items():
            before = getattr(agent, "interventions", 0)
            played[name] = played.get(name) or play(agent, test, advance)
            example = agent.first if isinstance(agent, PerMapAgent) else agent
            if isinstance(example, SafetyFilter):
                stepped_in[name] = example.title, getattr(agent, "interventions", 0) - before
    # The floor is the least mean over all t. At a few checkpoints, another agent may be lower.
    ignores_checkpoints = checkpoints is not None and bool(clairvoyants)
    optima, checkpoints, ran_out = optima_for(
        test.problems, played, None if ignores_checkpoints else checkpoints, time_limit, progress
    )
    leakages = {name: leakage_of(split, agent, test) for name, agent in agents.items()}
    scores = {name: score(played[name], optima[name], checkpoints) for name in agents}
    for name, row in scores.items():
        row.settings = dict(agents[name].settings)
        row.sees_future = name in clairvoyants
        row.notes = [*agents[name].notes, *leakages[name].notes]
    for name, (title, count) in stepped_in.items():
        scores[name].interventions = count / len(test)
        scores[name].notes.append(f"the {title} stepped in {counted(count, 'time')} in all")

    results = Results(
        env_id, test.seeds[0], len(test), scores, [], None, test.problems[0], played, optima
    )
    results.reference = reference
    results.checkpoints = checkpoints
    if split.window is not None:
        stride = None if split.stride is None else str(split.stride)
        results.backtest = Backtest(str(split.window), split.train_end, split.spans, stride)
    results.why_no_verdict = _why_no_verdict(split, results, leakages[reference])
    _judge(results, leakages, split)
    results.notes = _optimum_notes(results, ran_out) + _practice_notes(split, results, test)
    if ignores_checkpoints:
        results.notes.append("Regret is over every t and not the checkpoints, as the floor is.")
    if split.tests_whole_list:
        _score_unseen(results, split, agents, leakages)
    return results


def _why_no_verdict(split: TrainTestSplit, results: Results, reference: Leakage) -> str | None:
    if split.draws_windows:
        return (
            "Windows from anywhere in a list overlap each other and the practice, so they give no "
            "interval and no verdict. Pass the list itself as requests, with window=N."
        )
    if split.window is not None and split.separate_windows < FEWEST_WINDOWS:
        return (
            f"A verdict needs at least {FEWEST_WINDOWS} windows that do not overlap, and the last "
            f"30% of the requests hold {split.separate_windows}; {split.better_window}."
        )
    if split.tests_whole_list:
        return f"{ONE_EPISODE} For that, test on windows of the list: {split.better_window}."
    if results.episodes == 1:
        return ONE_EPISODE
    if results.agents[results.reference].broke_constraint:
        return "The reference broke the constraint, so there is no verdict against it."
    if reference.has_seen_test:
        return "The reference has seen requests of the test, so there is no verdict against it."
    return None


def _interval(split: TrainTestSplit, values: Floats) -> Interval | None:
    """Returns the interval for the mean of `values`, of which each test episode has one."""
    if split.draws_windows:
        return None
    if split.window is not None:
        return interval_in_time(values, split.separate_windows)
    return interval(values)


def _judge(results: Results, leakages: dict[str, Leakage], split: TrainTestSplit) -> None:
    honest = {name: row for name, row in results.agents.items() if not row.broke_constraint}
    differences = {name: _differences(results, name, results.reference) for name in honest}
    ranked = [name for name, row in honest.items() if not row.sees_future]
    for name, row in honest.items():
        mean = differences[name].mean()
        ahead = [other for other in ranked if differences[other].mean() < mean]
        if name in ranked:
            row.rank = 1 + sum(
                bool(_differences(results, name, other).mean() > 0) for other in ahead
            )
        if name != results.reference:
            row.difference = float(mean)
            row.difference_ci = _interval(split, differences[name])
            if (
                results.why_no_verdict is None
                and name in ranked
                and not leakages[name].has_seen_test
            ):
                row.verdict = verdict(row.difference_ci)
    for row in results.agents.values():
        row.regret_ci = _interval(split, np.array(row.regrets))


def _differences(results: Results, name: str, other: str) -> Floats:
    """The one's regret minus the other's, in each episode.

    On the same requests the optimum cancels, so every t counts, however few were solved.
    """
    mine, theirs = (np.array(results.agents[each].regrets) for each in (name, other))
    for i, pair in enumerate(zip(results._played[name], results._played[other], strict=True)):
        if _same_requests(*pair):
            mine[i], theirs[i] = (episode.cost.mean() for episode in pair)
    return excess_over(theirs, mine)


def _same_requests(one: Episode, other: Episode) -> bool:
    return one.requests.tobytes() == other.requests.tobytes()


def _optimum_notes(results: Results, ran_out: bool) -> list[str]:
    notes = []
    if results.checkpoints is not None:
        notes.append(
            f"The optimum was solved at {results.checkpoints} checkpoints, once for all agents. "
            "Regret is the mean over those, and 'worst' also looks at early t. On the same "
            "requests the optimum cancels, so differences, verdicts and ranks use every t."
        )
    if results.optimum == "bounded":
        advice = "More time would not help, but fewer nodes or facilities would."
        if ran_out:
            advice = "The time ran out: a longer time limit or fewer checkpoints may narrow it."
        notes.append(
            f"The optimum is only bounded, within {results.optimum_gap:.2%} at worst. Regret is "
            f"shown as the range that the bounds allow, and ratios are upper bounds. {advice}"
        )
    return notes


def _backtest_notes(split: TrainTestSplit, results: Results, window: Window) -> list[str]:
    first = split.train_end + 1
    last = split.spans[-1][1]
    notes = [
        f"Tuning saw only requests 1 to {split.train_end:,}. The test is requests {first:,} to "
        f"{last:,}, cut into {counted(results.episodes, 'window')}. Each begins with no demand, "
        "and with the facilities where they first stood."
    ]
    if split.test_part.row_starts is not None:
        notes.append("No row is cut in two, so a window goes on to the end of its last row.")
    if results.why_no_verdict is None:
        notes.append(
            "A verdict covers windows of this size in this stretch of the log. It allows for "
            "demand that persists for a few windows, but not for a trend through the whole test."
        )
    if split.stride is None and (stride := split.test_part.useful_stride(window)):
        notes.append(
            f"The results depend on where the windows are cut; "
            f"{option('stride', stride)} averages that out."
        )
    return notes


def _practice_notes(split: TrainTestSplit, results: Results, test: Episodes) -> list[str]:
    if split.window is not None:
        return _backtest_notes(split, results, split.window)
    notes = []
    if test.map_seeds:
        notes.append(
            f"The episodes drew {counted(len(set(test.map_seeds)), 'map')}, and the intervals hold "
            "for those maps. A tuned baseline has one setting for all, chosen on other episodes of "
            "the same maps."
        )
    if not test.reacts:
        return notes
    note = (
        "The opponent reacts to the player, so the sequences of requests differ between agents. "
        "Each is scored against the optimum of the sequence that it provoked."
    )
    if split.never_varies:
        note += (
            " It leaves nothing to chance, so tuning met the very same opponent. An agent that did "
            "not practise against it is at a disadvantage."
        )
    return [*notes, note]


def _score_unseen(
    results: Results,
    split: TrainTestSplit,
    agents: dict[str, Agent],
    leakages: dict[str, Leakage],
) -> None:
    """Scores the part that no agent has seen, of a list that was played whole."""
    known = {name: each for name, each in leakages.items() if each.is_accounted_for}
    seen = max([split.train_end, *(each.seen_until for each in known.values())])
    trained = [
        n for n in known if known[n].seen_until and agents[n]._seen.origin is not Origin.TUNING
    ]
    who = " and ".join(["Tuning", *(f"training of {name}" for name in trained)])
    length = split.length
    if seen >= length:
        results.notes.append(f"{who} may have seen all {length:,} requests; none counts as unseen.")
        return
    results.unseen_from = seen + 1
    results.notes.append(
        f"{who} saw only requests 1 to {seen:,}. Requests {seen + 1:,} to {length:,} were not "
        "seen; 'unseen' is the regret over those."
    )
    for name in known:
        row = results.agents[name]
        if row.sees_future:
            continue
        optimum = at_checkpoints(results._optima[name][0], results.checkpoints)
        regret = regret_curve(results._played[name][0], optimum)
        row.unseen_regret = float(regret[optimum.times > seen].mean())
