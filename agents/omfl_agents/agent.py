"""The base classes of all agents, and the record of the data that an agent was trained on."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from omfl_agents.legacy import open_old_pickles
from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.envs.access import config_of
from omfl_gym.envs.observations import Batch, batched
from omfl_gym.pickling import WritableWhenUnpickled
from omfl_gym.problem.description import Problem
from omfl_gym.views.view import View

UNKNOWN_LIST = "unknown"  # in place of a digest
_OPENING = 32  # requests


class Origin(Enum):
    """How an agent was fitted to data, if at all."""

    NONE = auto()
    TUNING = auto()
    TRAINING = auto()
    USERS_CODE = auto()  # a function or an Agent, which may or may not have been fitted
    USERS_MODEL = auto()  # fitted outside, on data of which only a part may be known


@dataclass(frozen=True)
class TrainingData:
    """What an agent has seen in tuning or training. The checks for leakage read it."""

    origin: Origin
    requests: int = 0  # how many of a list, from its start
    digest: str = ""  # of those requests
    seeds: range = range(0)  # the agent has played the first episode of each
    maps: Sequence[int] = ()  # the maps' seeds, if the agent trained on several
    earlier_maps: Sequence[int] = ()  # the same, of the environment that a user's model began on
    opening: str = ""  # the digest of the first few requests, which a shortened list still has

    @classmethod
    def of_list(cls, origin: Origin, requests: Array | None) -> "TrainingData":
        if requests is None:
            return cls(origin)
        return cls(origin, len(requests), digest(requests), opening=digest(requests[:_OPENING]))

    def is_start_of(self, sequence: Array) -> bool:
        """Tell whether `sequence` begins with the requests that the agent has seen.

        A sequence that is shorter than those counts as their start, unless it is known to differ.
        """
        if len(sequence) < self.requests and self.digest != UNKNOWN_LIST:
            is_known = self.opening and len(sequence) >= _OPENING
            return not is_known or digest(sequence[:_OPENING]) == self.opening
        return digest(sequence[: self.requests]) == self.digest


def digest(values: Array) -> str:
    return hashlib.sha256(np.asarray(values).astype("<i8").tobytes()).hexdigest()[:16]


class Agent(WritableWhenUnpickled, ABC):
    """The base of all agents. Inherit from it and write `act` to play many episodes at once.

    An agent knows the problem's fixed description and its observations, and nothing else.

    Args:
        problem: the environment to play, or its `problem`.

    Attributes:
        problem: has `n`, `k`, `start`, `move_cost`, `metric` and `threshold`.
        settings: its parameters, for reports.
        notes: what a reader of its results should know.
        seen_requests: how far into the list being played its training may have looked.
        one_at_a_time: set it if `act` remembers anything but for each row by itself. A comparison
            then plays one episode after another, as a plain loop does.
    """

    one_at_a_time = False
    _sees_future = False
    _seen = TrainingData(Origin.USERS_CODE)

    def __init__(self, problem: Any) -> None:
        if not isinstance(problem, Problem):
            if config_of(problem).map_pool is not None:
                raise ValueError(
                    f"a {type(self).__name__} plays one map, and this environment has several; "
                    "pass its class or its name, such as 'guarded:dga', to make or compare"
                )
            problem = config_of(problem).problem
        self.problem: Problem = problem
        self.settings: dict[str, Any] = {}
        self.notes: list[str] = []
        self.seen_requests: int | None = None

    @abstractmethod
    def act(self, observations: Observation) -> Ints:
        """Choose actions for many episodes at once. This is the method to write.

        Args:
            observations: the plain environment's dict, with a leading axis of rows in each value.

        Returns:
            One action for each row.
        """

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Choose an action, by Stable-Baselines3's protocol.

        Args:
            observation: of the plain environment; one, or a batch.
            state: what the last call returned. Only an agent with memory needs it.
            episode_start: for each row, whether a new episode has begun.
            deterministic: changes nothing.
            action_masks: changes nothing, since the masks follow from the observation.

        Returns:
            The action or actions, and the `state` for the next call.
        """
        batch = batched(self.problem, observation)
        actions, state = self._respond(batch, state, episode_start)
        return actions[0] if batch.single else actions, state

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        return self.act(batch), state

    def _begin_among(self, history: Ints) -> None:
        """Prepare for an episode that begins with these requests. Most agents need nothing."""


class AgentWithMemory(Agent):
    """An agent that keeps its memory in `predict`'s state, and can also act without one."""

    @abstractmethod
    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        """Return the actions, and the state for the next call."""

    def act(self, observations: Observation) -> Ints:
        return self._respond(batched(self.problem, observations), None, None)[0]


class ViewAgent(AgentWithMemory):
    """An agent that gets the same observations and decisions as the view's wrapper would give."""

    def __init__(self, view: View) -> None:
        super().__init__(view.problem)
        self.view = view

    @abstractmethod
    def choose(self, observations: Any, masks: Bools, rows: Ints) -> Ints:
        """Return the view's action for each observation. `rows` are their rows in the batch."""

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        return self.view.act(batch, self.choose, state)


open_old_pickles(__name__)
