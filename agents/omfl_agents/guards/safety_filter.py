"""What the shield and the guard share."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from omfl_agents.agent import Agent, AgentWithMemory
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
        self._take_after_agent()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_seen" not in state:  # pickles of version 0.1
            self._take_after_agent()

    def _made(self, wanted: Any, env: Any) -> Agent:
        # A name may ask for a guard, and a guard takes names, so this import must wait.
        from omfl_agents.catalogue import make

        agent = make(wanted, env)
        if agent._sees_future:
            raise ValueError(f"clairvoyant sees the future, and has no place in a {self.title}")
        return agent

    def _take_after_agent(self) -> None:
        agent = self.agent
        self.seen_requests = agent.seen_requests
        self._seen = agent._seen
        self.one_at_a_time = agent.one_at_a_time
        self.notes = list(agent.notes)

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
