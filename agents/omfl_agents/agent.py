"""What every agent is."""

from abc import ABC, abstractmethod
from typing import Any

from omfl_gym.arrays import Ints, Observation
from omfl_gym.envs.observations import batched
from omfl_gym.problem.description import Problem


class Agent(ABC):
    """Knows the problem's fixed description and the observations that it is given; nothing else.

    Attributes:
        settings: its parameters, for reports.
        notes: what a reader of its results should know.
        seen_requests: how far into the list being played its training may have looked.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.settings: dict[str, Any] = {}
        self.notes: list[str] = []
        self.seen_requests: int | None = None

    @abstractmethod
    def act(self, observations: Observation) -> Ints:
        """One action for each row of a batch of observations."""

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Stable-Baselines3's protocol, for one observation or a batch.

        The observation is a sufficient state, so the other arguments change nothing.
        """
        batch = batched(self.problem, observation)
        actions = self.act(batch)
        return actions[0] if batch.single else actions, state
