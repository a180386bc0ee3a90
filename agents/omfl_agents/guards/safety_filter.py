"""What the shield and the guard share."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from omfl_agents.agent import Agent, AgentWithMemory
from omfl_agents.legacy import open_old_pickles
from omfl_gym.arrays import Ints
from omfl_gym.envs.autoreset import checked_actions
from omfl_gym.envs.observations import Batch
from omfl_gym.problem.actions import action_count


class SafetyFilter(AgentWithMemory):
    """Lets `agent` play, and puts another action in place of one that it does not allow."""

    title: ClassVar[str]

    def __init__(self, agent: Any, env: Any) -> None:
        super().__init__(env)
        self.agent = self._made(agent, env)
        self.interventions = 0
        self.seen_requests = self.agent.seen_requests
        self._seen = self.agent._seen
        self.one_at_a_time = self.agent.one_at_a_time
        self.notes = list(self.agent.notes)

    def _made(self, wanted: Any, env: Any) -> Agent:
        # A name may ask for a guard, and a guard takes names, so this import must wait.
        from omfl_agents.registry import make

        agent = make(wanted, env)
        if agent._sees_future:
            raise ValueError(f"clairvoyant sees the future, and has no place in a {self.title}")
        return agent

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        wanted, state = self.agent.predict(batch.as_rows(), state, episode_start)
        wanted = checked_actions(wanted, len(batch["demand"]))
        if wanted.min() < 0 or wanted.max() >= action_count(self.problem.k, self.problem.n):
            raise ValueError(f"the agent behind the {self.title} chose an action outside the space")
        actions = self._allow(batch, wanted)
        self.interventions += int(np.sum(actions != wanted, where=batch.running))
        return actions, state

    @abstractmethod
    def _allow(self, batch: Batch, wanted: Ints) -> Ints:
        """The actions to play."""


open_old_pickles(__name__)
