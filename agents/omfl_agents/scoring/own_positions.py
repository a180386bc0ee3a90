"""The costs of a log's episodes, measured from each row's own position and not on the map."""

from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np

from omfl_agents.experiment.episodes import Episode, TimedMove
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.scoring.scores import cost_as_served
from omfl_gym.arrays import Floats
from omfl_gym.problem.description import Problem
from omfl_gym.problem.positions import Positions
from omfl_gym.requests.logged import positions_on


class FinalCosts(NamedTuple):
    """The cost of each episode, with the price of its moves, by both ways of counting."""

    as_scored: Floats
    as_served: Floats


def final_costs(split: TrainTestSplit, played: list[Episode]) -> FinalCosts:
    """Return the costs of a log's test episodes. Without positions they are those of the map."""
    problem = split.problem
    positions = positions_on(problem, split.config.rows)
    if positions is None:
        costs = [(each.cost[-1], cost_as_served(problem, each)) for each in played]
    else:
        firsts = cycle([first for first, _ in split.spans] or [0])
        costs = [_costs(problem, positions, *pair) for pair in zip(played, firsts, strict=False)]
    return FinalCosts(*np.transpose(costs))


def _costs(
    problem: Problem, positions: Positions, episode: Episode, first: int
) -> tuple[float, float]:
    places = positions.places[first : first + len(episode.requests)]
    facilities = problem.start.copy()
    served = 0.0
    # The move of round t comes after request t has been served.
    for move, (begin, end) in enumerate(pairwise([0, *episode.moves[:, 0], len(places)])):
        served += positions.nearest(places[begin:end], facilities).sum()
        if move < len(episode.moves):
            _, facility, _, destination = episode.moves[move]
            facilities[facility] = destination
    scored = positions.nearest(places, facilities).sum()
    return scored + episode.movement, served + episode.movement


def with_own_gains(
    problem: Problem, positions: Positions, moves: list[TimedMove], first: int
) -> list[TimedMove]:
    """Return the moves of an episode that begins after `first` requests, with their true gains."""
    facilities = problem.start.copy()
    measured = []
    for t, move in moves:
        places = positions.places[first : first + t]
        before = positions.nearest(places, facilities).sum()
        facilities[move.facility] = move.destination
        gain = float(before - positions.nearest(places, facilities).sum())
        measured.append((t, move._replace(gain=gain)))
    return measured
