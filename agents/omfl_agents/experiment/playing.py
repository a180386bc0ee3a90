"""The one way to play episodes."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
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

Advance = Callable[[float], object]  # hears how many more episodes are done


class Scripted(Agent):
    """A rule that can work through a whole list of requests in compiled code."""

    @abstractmethod
    def scripts(self, episodes: Episodes) -> list[Ints] | None:
        """Returns a script for each episode: a row (t, action) for each move of `act`.

        None if it has to be asked step by step on this problem.
        """

    def go_on_from(self, earlier: "Scripted") -> None:
        """Hear of the agent that has played the episodes of the map before."""


def play(agent: Agent, episodes: Episodes, advance: Advance = lambda done: None) -> list[Episode]:
    """Every episode goes as it would in a plain Gymnasium loop."""
    if isinstance(agent, PerMapAgent):
        return _play_each_map(agent, episodes, advance)
    scripts = None
    if isinstance(agent, Scripted) and not episodes.reacts:
        scripts = agent.scripts(episodes)
    played = []
    for rows, engine in episodes.engines(1 if agent.one_at_a_time else MAX_LANES):
        recorder = EpisodeRecorder(engine)
        if scripts is not None and engine.runs_alone:
            recorder.follow(scripts[rows])
            advance(len(scripts[rows]))
        else:
            _ask_at_every_step(agent, recorder, episodes.seeds[rows], advance)
        played += _written_up(recorder)
    return played


def _play_each_map(agent: PerMapAgent, episodes: Episodes, advance: Advance) -> list[Episode]:
    parts = episodes.by_map
    if agent.one_at_a_time:  # it may remember, so the order matters
        parts = [([row], episodes.part([row])) for row in range(len(episodes))]
    played = []
    player: Agent | None = None
    for rows, part in parts:
        earlier = player
        player = agent.make(part.config)
        if isinstance(player, Scripted) and isinstance(earlier, Scripted):
            player.go_on_from(earlier)
        played.append((rows, play(player, part, advance)))
        agent.interventions += getattr(player, "interventions", 0)
    return in_order(played)


def _ask_at_every_step(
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


def _written_up(recorder: EpisodeRecorder) -> list[Episode]:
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
    """Each episode's mean of cost_t, and nothing else.

    That ranks agents as regret does wherever they share the optimum. Against an opponent they do
    not, so there the optimum, or on a large map its estimate, is taken off.
    """
    played = play(agent, episodes)
    costs = np.array([episode.cost.sum() / len(episode.cost) for episode in played])
    if episodes.reacts:
        costs -= mean_optima(episodes, [episode.requests for episode in played])
    repaired = any(episode.repairs for episode in played)
    return Outcome(costs, repaired, sum(len(episode.cost) for episode in played))


def mean_optima(episodes: Episodes, sequences: Sequence[Array]) -> Floats:
    """Each episode's mean of OPT_t on these requests, or on a large map of its estimate."""
    means = np.zeros(len(episodes))
    for rows, part in episodes.by_map:
        tracker = IncrementalOptimum(part.problem, 1, estimate=not has_cheap_optimum(part.problem))
        means[rows] = [tracker.curve(sequences[row]).mean() for row in rows]
    return means
