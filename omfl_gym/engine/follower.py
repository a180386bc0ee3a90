"""An engine whose lanes are told each request by hand, as it arrives somewhere else."""

import numpy as np

from omfl_gym.arrays import Bools, Ints
from omfl_gym.compiled import hot
from omfl_gym.engine.batch_loop import ACT, IDLE, RESTART, SOME_IDLE
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.engine.engine import Engine
from omfl_gym.engine.state import EnvParams, Lanes
from omfl_gym.engine.step import next_round, update_cost_and_mask
from omfl_gym.problem.description import Problem

_NO_HORIZON = 2**62


class Follower:
    """A batch whose requests are given one by one.

    A lane that has closed its round waits for `arrive`, while the other lanes may go on.
    """

    def __init__(self, problem: Problem, lanes: int) -> None:
        self.engine = Engine(EnvConfig(problem, ExternalRequests(), _NO_HORIZON), lanes)

    @property
    def is_open(self) -> Bools:
        """Which lanes are in a round."""
        return np.asarray(~self.engine.fields["waiting"] & (self.engine.fields["t"] > 0))

    def restart(self, chosen: Bools) -> None:
        self.engine.run_stage(chosen.astype(np.int64), RESTART)

    def begin_among(self, history: Ints) -> None:
        """Restart the one lane with these requests there already, and no move made for them."""
        engine = self.engine
        self.restart(np.ones(1, bool))
        if len(history):
            engine.make_room(len(history))
            engine.lanes.requests[0, : len(history)] = history
            costs = engine.problem.costs_for(np.bincount(history))
            engine.params = engine.params._replace(costs=costs)
            _reveal_all(engine.params, engine.lanes, len(history))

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


@hot
def _reveal_all(params: EnvParams, lanes: Lanes, count: int) -> None:
    """Reveal requests without closing their rounds, so that M-OMFL repairs nothing."""
    for _ in range(count):
        next_round(params, lanes, 0)
    update_cost_and_mask(params, lanes, 0)
    lanes.scalars[0].waiting = True
