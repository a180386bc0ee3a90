"""An engine whose lanes are told each request by hand, as it arrives somewhere else."""

import numpy as np

from omfl_gym import checks
from omfl_gym.arrays import Bools, Ints
from omfl_gym.engine.batch_loop import ACT, IDLE, RESTART, SOME_IDLE
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.engine.engine import Engine
from omfl_gym.problem.description import Problem


class Follower:
    """A batch whose requests are given one by one.

    A lane that has closed its round waits for `arrive`, while the other lanes may go on.
    """

    def __init__(self, problem: Problem, lanes: int) -> None:
        self.engine = Engine(EnvConfig(problem, ExternalRequests(), checks.MAX_REQUESTS), lanes)

    @property
    def is_open(self) -> Bools:
        """Which lanes are in a round."""
        return np.asarray(~self.engine.fields["waiting"] & (self.engine.fields["t"] > 0))

    def restart(self, chosen: Bools) -> None:
        self.engine.run_stage(chosen.astype(np.int64), RESTART)

    def arrive(self, chosen: Bools, nodes: Ints) -> None:
        """Reveal a request on `nodes[lane]` in each chosen lane."""
        waiting = self.engine.fields["waiting"]
        held_back = waiting & ~chosen
        self.engine.push(np.flatnonzero(chosen), nodes[chosen])
        waiting[held_back] = False  # Otherwise these lanes would reveal a request too.
        self.engine.reveal()
        waiting[held_back] = True

    def answer(self, actions: Ints) -> None:
        """Play the actions of the lanes that are in a round."""
        self.engine.run_stage(np.where(self.is_open, actions, IDLE), ACT | SOME_IDLE)
