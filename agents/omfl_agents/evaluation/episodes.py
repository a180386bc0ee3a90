"""Plays an agent on seeded episodes and keeps what happened at every t."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.baselines.stay import Stay
from omfl_agents.seeds import TUNING
from omfl_agents.setups import fixed_sequence
from omfl_gym.arrays import Array, Bools, Floats, Ints
from omfl_gym.engine.core import Engine
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.batch import checked_actions
from omfl_gym.envs.observations import Batch
from omfl_gym.opponents import Opponent
from omfl_gym.optimum.tracker import Tracker, is_trackable
from omfl_gym.problem.description import Problem
from omfl_gym.requests.generators import Generator

_MAX_LANES = 256
_MAX_BYTES = 200_000_000


@dataclass(frozen=True)
class Episode:
    requests: Array  # (T,)
    cost: Floats  # (T,) cost_t
    service: float  # at the end
    movement: float
    repairs: int
    moves: Ints  # (moves, 4): t, facility, source, destination; repairs included

    def ending(self, problem: Problem) -> dict[str, list[Any]]:
        """What a picture of the whole episode shows."""
        facilities = problem.start.tolist()
        for _, facility, _, target in self.moves.tolist():
            facilities[facility] = target
        demand = np.bincount(self.requests, minlength=problem.n).tolist()
        return {"demand": demand, "facilities": facilities, "moves": self.moves.tolist()}


def affordable_lanes(setup: Setup, wanted: int) -> int:
    """Fewer than wanted where the masks, or the episodes' requests, would be too large."""
    stored = setup.horizon if isinstance(setup.requests, Generator) else 0
    return max(
        min(_MAX_BYTES // (setup.problem.n * (setup.problem.k + 32) + 12 * stored), wanted), 1
    )


def practice_episodes(setup: Setup, practice: Setup, most: int, requests: int) -> int:
    """How many episodes of `practice` hold about that many requests, within sensible limits."""
    if isinstance(setup.requests, Opponent) and setup.requests.deterministic:
        return 1
    length = len(play(Stay(setup.problem), practice, TUNING, 1)[0].requests)
    fewest = 32 if fixed_sequence(setup) is None else 6  # windows of one log overlap anyway
    return affordable_lanes(practice, min(max(requests // length, fewest), most))


def play(
    agent: Any,
    setup: Setup,
    seed: int,
    episodes: int,
    advance: Callable[[float], object] = lambda episodes: None,
) -> list[Episode]:
    """Episode i is the first that a single environment plays after `reset(seed=seed + i)`."""
    width = affordable_lanes(setup, _MAX_LANES)
    seeds = list(range(seed, seed + episodes))
    setup = replace(setup, reward="cost")
    played = []
    for first in range(0, episodes, width):
        played += _play_together(agent, setup, seeds[first : first + width], advance)
    return played


def _play_together(
    agent: Any, setup: Setup, seeds: list[int], advance: Callable[[float], object]
) -> list[Episode]:
    engine = Engine(setup, len(seeds))
    running = np.ones(len(seeds), bool)
    engine.reset(seeds, running, np.random.default_rng(0))
    scalars, facilities = engine.lanes.scalars, engine.lanes.facilities
    costs = np.zeros((len(seeds), 1))
    moves: list[list[tuple[int, ...]]] = [[] for _ in seeds]
    finished: dict[int, Episode] = {}
    state, starting, shown, steps = None, running.copy(), 0.0, 0
    while running.any():
        t, before = scalars["t"].copy(), facilities.copy()
        actions, state = agent.predict(
            engine.observe_all(), state=state, episode_start=starting, deterministic=True
        )
        starting = scalars["ended"].copy()
        engine.step(checked_actions(actions, len(seeds)))
        live = np.flatnonzero(running)
        if t.max() > costs.shape[1]:
            costs = np.pad(costs, ((0, 0), (0, costs.shape[1])))
        costs[live, t[live] - 1] = scalars["round_cost"][live]  # a round's last step has its cost
        for lane, facility in zip(
            *np.nonzero((facilities != before) & running[:, None]), strict=True
        ):
            moves[lane].append(
                (t[lane], facility, before[lane, facility], facilities[lane, facility])
            )
        for lane in np.flatnonzero(running & scalars["ended"]).tolist():
            running[lane] = False
            finished[lane] = Episode(
                engine.lanes.requests[lane, : t[lane]].copy(),
                costs[lane, : t[lane]].copy(),
                float(scalars["service"][lane]),
                float(scalars["movement"][lane]),
                int(scalars["repairs"][lane]),
                np.array(moves[lane], np.int64).reshape(-1, 4),
            )
        if (steps := steps + 1) % 64 == 0 or not running.any():
            done = float(np.where(running, scalars["t"] / scalars["length"], 1).sum())
            advance(done - shown)
            shown = done
    return [finished[lane] for lane in range(len(seeds))]


class Outcome(NamedTuple):
    costs: Floats  # of each episode
    repaired: Bools
    requests: int  # played in all


def mean_costs(agent: Agent, engine: Engine, seeds: list[int]) -> Outcome:
    """Each episode's mean of cost_t, and nothing else.

    That ranks agents as regret does wherever they share the optimum. Against an opponent they do
    not, so there the optimum, or on a large map its estimate, is taken off.
    """
    running, problem, tracker = np.ones(len(seeds), bool), engine.problem, None
    engine.reset(seeds, running, np.random.default_rng(0))
    if isinstance(engine.setup.requests, Opponent):
        tracker = Tracker(problem, len(seeds), estimate=not is_trackable(problem))
        tracker.restart(np.arange(len(seeds)))
    scalars, optimum, repaired = engine.lanes.scalars, np.zeros(len(seeds)), ~running
    totals, rounds = np.zeros(len(seeds)), np.zeros(len(seeds), np.int64)
    while running.any():
        if tracker is not None:
            times = np.where(running, scalars["t"], tracker.seen)
            optimum = tracker.catch_up(engine.rules.costs, engine.lanes.requests, times)
        engine.step(agent.act(Batch(engine.observe_all())))
        closed = running & (scalars["moves_left"] == problem.k)
        totals += np.where(closed, scalars["round_cost"] - optimum, 0)
        rounds += closed
        repaired |= running & (scalars["repairs"] > 0)
        running &= ~scalars["ended"]
    return Outcome(totals / rounds, repaired, int(rounds.sum()))
