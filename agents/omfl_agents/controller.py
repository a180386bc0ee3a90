"""Puts an agent to use, on requests that come one at a time from the user's program."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from omfl_agents.adapters.wrapped import Wrapped
from omfl_agents.agent import Agent
from omfl_agents.experiment.per_map import PerMapAgent
from omfl_agents.guards import Guard, SafetyFilter
from omfl_agents.registry import make
from omfl_gym import checks
from omfl_gym.engine.batch_loop import ACT
from omfl_gym.engine.follower import Follower
from omfl_gym.envs.access import config_of
from omfl_gym.envs.autoreset import checked_actions
from omfl_gym.envs.observations import Batch
from omfl_gym.problem.description import Problem, priced_moves
from omfl_gym.problem.moves import Move

_THE_LANE = np.zeros(1, np.int64)


class Controller:
    """Plays any agent on live requests: `tell` it a request, and it returns the moves to make.

    It has no horizon. Telling it a list, request by request, gives the very moves of a plain
    Gymnasium loop over that list. So to restore a controller, make a new one with the same
    arguments, `history` included, and tell it the requests that the old one was told.

    Args:
        agent: anything that `make` takes.
        env: gives the map, the prices and the start. Its own requests serve only to tune the agent.
            With several maps, the map is that of its running episode.
        history: the nodes of the customers who are there already. No move is made for them.
    """

    def __init__(self, agent: Any, env: Any, history: Iterable[int] = ()) -> None:
        config = config_of(env)
        if config.map_pool is not None:
            config = config.on_map(_problem_now(env).map_seed or 0)
        self._problem = config.problem
        nodes = history if isinstance(history, np.ndarray) else list(history)
        earlier = (
            checks.nodes("history", nodes, self._problem.n) if len(nodes) else np.zeros(0, int)
        )
        made = make(agent, env)
        self._agent = made.make(config) if isinstance(made, PerMapAgent) else made
        if self._agent._sees_future:
            raise ValueError("clairvoyant must know the future, so it cannot play live requests")
        if len(earlier):
            self._agent._begin_among(earlier)
        follower = Follower(self._problem, 1)
        follower.begin_among(earlier)
        self._engine = follower.engine
        self._state: Any = None
        self._is_first = True

    def __getstate__(self) -> dict[str, Any]:
        if not self._is_first and _plays_behind_wrappers(self._agent):
            raise TypeError(
                "a controller whose agent has wrappers or a recurrent memory cannot be pickled in "
                "mid-play; store the requests that it was told, and tell them to a new one"
            )
        return vars(self)

    def tell(self, node: int) -> list[Move]:
        """Hand over the next request, and let the agent answer it.

        Args:
            node: the request's node. One that is not on the map is refused, and changes nothing.

        Returns:
            The moves, in order. They count as made. In M-OMFL they include those of a repair.
        """
        node = checks.whole("node", node, 0, self._problem.n - 1)
        engine = self._engine
        is_waiting = engine.fields["waiting"]
        if not is_waiting[0]:
            raise RuntimeError(
                "the agent failed on the last request; make a new Controller, with this one's "
                "facilities as the start and its history"
            )
        engine.push(_THE_LANE, [node])
        engine.reveal()
        moves: list[Move] = []
        while not is_waiting[0]:
            moves += self._step()
        return moves

    def _step(self) -> list[Move]:
        """Play the agent's next action, and return the moves that it brought about."""
        engine = self._engine
        before = engine.lanes.facilities[0].tolist()
        actions, self._state = self._agent.predict(
            Batch(engine.observe_all()), self._state, np.array([self._is_first])
        )
        self._is_first = False
        engine.run_stage(checked_actions(actions, 1), ACT)
        if (after := self.facilities) == before:
            return []
        steps = [
            (facility, node) for facility, node in enumerate(after) if node != before[facility]
        ]
        return priced_moves(self._problem, np.array(before), engine.lanes.demand[0], steps)

    @property
    def facilities(self) -> list[int]:
        """The node of each facility now."""
        return list(self._engine.lanes.facilities[0].tolist())

    @property
    def history(self) -> list[int]:
        """The nodes of all requests so far, those given at the start included."""
        return self._engine.history(0)

    @property
    def cost(self) -> float:
        """The cost now: the price of all moves, and except in M-OMFL the service cost."""
        return float(self._engine.fields["cost"][0])


def _plays_behind_wrappers(agent: Agent) -> bool:
    """Tell whether the agent, or one inside a guard, keeps its episode in a thread."""
    if isinstance(agent, Guard) and _plays_behind_wrappers(agent.anchor):
        return True
    if isinstance(agent, SafetyFilter):
        return _plays_behind_wrappers(agent.agent)
    return isinstance(agent, Wrapped)


def _problem_now(env: Any) -> Problem:
    """Return the problem on the map of the (first lane's) running episode."""
    is_sb3 = hasattr(env, "env_method")
    problem: Problem = env.get_attr("problem")[0] if is_sb3 else env.unwrapped.problem
    return problem
