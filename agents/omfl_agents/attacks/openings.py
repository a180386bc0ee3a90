"""Where a search begins: the requests that the known opponents make."""

import warnings
from collections.abc import Iterator

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episodes
from omfl_agents.experiment.playing import play
from omfl_gym.arrays import Array, Observation
from omfl_gym.engine.config import EnvConfig
from omfl_gym.opponents import Chase, ForcedMoves, Opponent, Phases
from omfl_gym.optimum.methods import has_minimax
from omfl_gym.optimum.small_games import Minimax, solve_game, worst_request
from omfl_gym.problem.description import Problem


class _MinimaxAdversary(Opponent):
    """The requester's side of a solved game."""

    def __init__(self, game: Minimax) -> None:
        self.game = game

    def __deepcopy__(self, memo: object) -> "_MinimaxAdversary":
        return _MinimaxAdversary(self.game)  # which is large, and never changes

    def request(self, observation: Observation) -> int:
        return worst_request(self.game, observation["demand"], observation["facilities"])


def openings(agent: Agent, problem: Problem, length: int, seed: int) -> list[Array]:
    """What each opponent that applies asks of the agent. One may end before `length`."""
    return [
        play(agent, Episodes(EnvConfig(problem, opponent, length), [seed]))[0].requests
        for opponent in _opponents(problem, length)
    ]


def _opponents(problem: Problem, length: int) -> Iterator[Opponent]:
    for opponent in (Chase(), Phases(), ForcedMoves()):
        try:
            with warnings.catch_warnings(action="ignore"):  # they are for one who chose it
                opponent.check(problem)
        except ValueError:
            continue
        yield opponent
    if has_minimax(problem, length):
        yield _MinimaxAdversary(solve_game(problem, length))
