"""Plays recorded moves again, step by step. `EpisodeRecorder.follow` is the compiled form."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.engine.config import END, EnvConfig, ExternalRequests
from omfl_gym.engine.engine import Engine
from omfl_gym.problem.actions import CLOSE, encode
from omfl_gym.problem.description import Problem

Move = Sequence[int]  # t, facility, source, destination


class Replay:
    """The record may grow while it is played. `requests` must hold at least the first."""

    def __init__(self, problem: Problem, requests: Array, moves: Sequence[Move] = ()) -> None:
        self.requests = requests
        self.moves = deque(moves)  # those that are still to be made
        self.engine = Engine(
            EnvConfig(problem, ExternalRequests(self._next_request), checks.MAX_REQUESTS), 1
        )
        self.engine.restart(np.ones(1, bool))

    def _next_request(self, lanes: Ints, observations: Observation) -> Ints:
        t = self.engine.fields["t"][0]
        return np.array([self.requests[t] if t < len(self.requests) else END])

    def play_to(self, t: int) -> Iterator[int]:
        """Play as far as the answer to request t, or to the end. It yields each action played."""
        lane = self.engine.lanes.scalars[0]
        while not lane["ended"]:
            action = CLOSE
            if self.moves and self.moves[0][0] <= lane["t"]:
                _, facility, _, destination = self.moves.popleft()
                if lane["moves_left"]:
                    action = encode(facility, destination, self.engine.problem.n)
                else:  # the rest of the round's moves are a repair, which closing brings about
                    while self.moves and self.moves[0][0] <= lane["t"]:
                        self.moves.popleft()
            elif lane["t"] >= t:
                return
            self.engine.step(np.array([action]))
            yield int(action)
