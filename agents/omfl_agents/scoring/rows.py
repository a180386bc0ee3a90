"""Makes, plays and scores the rows of a comparison. `compare` and the benchmark both do so here."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episode, Episodes
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.experiment.playing import play
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.guards import SafetyFilter
from omfl_agents.progress import bar
from omfl_agents.registry import build_and_tune
from omfl_agents.scoring import notes
from omfl_agents.scoring.leakage import Leakage, leakage_of
from omfl_agents.scoring.optima import Optima, optima_for
from omfl_agents.scoring.own_positions import final_costs
from omfl_agents.scoring.scores import Score, score
from omfl_agents.scoring.verdicts import Sample, sample_of


class Rows(NamedTuple):
    """Each row's agents and what they did on the test episodes, by the row's label."""

    agents: dict[str, list[Agent]]
    played: dict[str, list[Episode]]
    optima: Optima
    leakages: dict[str, Leakage]
    scores: dict[str, Score]  # without intervals and verdicts

    def samples(self) -> dict[str, Sample]:
        return {
            name: sample_of(row, self.played[name], not self.leakages[name].has_seen_test)
            for name, row in self.scores.items()
        }


def play_and_score(
    agents: dict[str, list[Agent]],
    split: TrainTestSplit,
    test: Episodes,
    checkpoints: int | None = None,
    time_limit: float | None = None,
    ratio: float | None = None,
    progress: bool = False,
) -> Rows:
    """Play the test episodes, solve for their optimum, and score each row."""
    clairvoyants = [name for name, row in agents.items() if sees_future(row)]
    played, interventions, time_left = _play_all(agents, clairvoyants, test, time_limit, progress)
    # The floor is the least mean over all t, and so needs every t.
    optima = optima_for(
        test.problems, played, None if clairvoyants else checkpoints, time_left, progress
    )
    leakages = {name: leakage_of(split, row, test) for name, row in agents.items()}
    scores = {}
    for name in agents:
        row = score(test.problems, played[name], optima.curves[name], optima.checkpoints, ratio)
        if split.config.rows is not None:
            served = final_costs(split, played[name]).as_served
            row = replace(row, cost_as_served=float(served.mean()))
        scores[name] = _annotated(
            row, agents[name], leakages[name], interventions[name], played[name], test
        )
    return Rows(agents, played, optima, leakages, scores)


def sees_future(row: list[Agent]) -> bool:
    return any(agent._sees_future for agent in row)


def build_rows(
    wanted: dict[str, Any],
    split: TrainTestSplit,
    progress: bool = False,
    time_limit: float | None = None,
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
        sees_future=sees_future(agents),
        interventions=interventions / len(played) if guards else None,
        notes=list(dict.fromkeys(remarks)),
    )
