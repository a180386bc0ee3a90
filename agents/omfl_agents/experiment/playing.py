"""The one way to play episodes."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import MAX_LANES, Episode, Episodes, in_order
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.engine.recorder import EpisodeRecorder
from omfl_gym.envs.autoreset import checked_actions
from omfl_gym.envs.observations import Batch
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.optimum.methods import has_cheap_optimum

Advance = Callable[[float], object]  # is told how many more episodes are done


class Scripted(Agent):
    """A rule that can work through a whole list of requests in compiled code."""

    @abstractmethod
    def scripts(self, episodes: Episodes) -> Iterable[Ints] | None:
        """Return a script for each episode: a row (t, action) for each move of `act`.

        Return None if `act` has to be called step by step on this problem.
        """

    def carry_over(self, previous: "Scripted") -> None:
        """Carry over the time used on the previous map."""


def play(agent: Agent, episodes: Episodes, advance: Advance = lambda done: None) -> list[Episode]:
    """Play the episodes, each exactly as it would go in a plain Gymnasium loop."""
    if isinstance(agent, PerMapAgent):
        return _play_each_map(agent, episodes, advance)
    scripts = None
    if isinstance(agent, Scripted) and not episodes.reacts:
        found = agent.scripts(episodes)
        scripts = None if found is None else iter(found)
    played = []
    for rows, engine in episodes.engines(1 if agent.one_at_a_time else MAX_LANES):
        recorder = EpisodeRecorder(engine)
        if scripts is not None and engine.runs_alone:
            batch = []
            for script in islice(scripts, len(episodes.seeds[rows])):
                batch.append(script)
                advance(1)  # A script may take seconds to work out, and none to follow.
            recorder.follow(batch)
        else:
            _play_step_by_step(agent, recorder, episodes.seeds[rows], advance)
        played += _recorded_episodes(recorder)
    return played


def _play_each_map(agent: PerMapAgent, episodes: Episodes, advance: Advance) -> list[Episode]:
    parts = episodes.by_map
    if agent.one_at_a_time:  # the agent may remember, so the order matters
        parts = [([row], episodes.part([row])) for row in range(len(episodes))]
    played = []
    player: Agent | None = None
    for rows, part in parts:
        previous = player
        player = agent.make(part.config)
        if isinstance(player, Scripted) and isinstance(previous, Scripted):
            player.carry_over(previous)
        played.append((rows, play(player, part, advance)))
        agent.interventions += getattr(player, "interventions", 0)
    return in_order(played)


def _play_step_by_step(
    agent: Agent, recorder: EpisodeRecorder, seeds: Sequence[int], advance: Advance
) -> None:
    engine = recorder.engine
    fields = engine.fields
    running = np.ones(len(seeds), bool)
    state = None
    starting = running.copy()
    shown = 0.0
    steps = 0
    while running.any():
        batch = Batch(engine.observe_all())
        batch.running = running
        batch.seeds = seeds
        actions, state = agent.predict(
            batch, state=state, episode_start=starting, deterministic=True
        )
        recorder.step(checked_actions(actions, len(seeds)), running)
        running = ~fields["ended"]
        starting = np.zeros(len(seeds), bool)
        steps += 1
        if steps % 64 == 0:
            done = float(np.where(running, fields["t"] / fields["length"], 1).sum())
            advance(done - shown)
            shown = done
    advance(len(seeds) - shown)


def _recorded_episodes(recorder: EpisodeRecorder) -> list[Episode]:
    """Return the record of each lane's finished episode."""
    engine = recorder.engine
    t, service, movement, repairs = (
        engine.fields[name].tolist() for name in ("t", "service", "movement", "repairs")
    )
    return [
        Episode(
            engine.lanes.requests[lane, : t[lane]].copy(),
            recorder.costs(lane),
            service[lane],
            movement[lane],
            repairs[lane],
            moves,
        )
        for lane, moves in enumerate(recorder.moves())
    ]


class Outcome(NamedTuple):
    costs: Floats  # of each episode
    repaired: bool
    requests: int  # played in all


def mean_costs(agent: Agent, episodes: Episodes) -> Outcome:
    """Play the episodes, and return each one's mean of cost_t.

    That mean ranks agents as regret does wherever they share the optimum. Against an opponent they
    do not, so there the optimum, or on a large map its estimate, is subtracted.
    """
    return outcome_of(play(agent, episodes), episodes)


def outcome_of(played: list[Episode], episodes: Episodes) -> Outcome:
    """Return what `mean_costs` does, for episodes that have been played already."""
    costs = np.array([episode.cost.sum() / len(episode.cost) for episode in played])
    if episodes.reacts:
        costs -= mean_optima(episodes, [episode.requests for episode in played])
    repaired = any(episode.repairs for episode in played)
    return Outcome(costs, repaired, sum(len(episode.cost) for episode in played))


def mean_optima(episodes: Episodes, sequences: Sequence[Array]) -> Floats:
    """Return each episode's mean of OPT_t on these requests. On a large map, estimate it."""
    means = np.zeros(len(episodes))
    for rows, part in episodes.by_map:
        optimum = IncrementalOptimum(part.problem, 1, estimate=not has_cheap_optimum(part.problem))
        means[rows] = [optimum.curve(sequences[row]).mean() for row in rows]
    return means
