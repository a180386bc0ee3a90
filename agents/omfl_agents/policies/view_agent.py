"""An agent that was made for a view, at play on the plain environment."""

from abc import abstractmethod
from typing import Any

from omfl_agents.agent import AgentWithMemory
from omfl_agents.legacy import open_old_pickles
from omfl_gym.arrays import Bools, Ints
from omfl_gym.envs.observations import Batch
from omfl_gym.views.view import View


class ViewAgent(AgentWithMemory):
    """Sees just what the view's wrapper would show it, and is asked just as often."""

    def __init__(self, view: View) -> None:
        super().__init__(view.problem)
        self.view = view

    @abstractmethod
    def choose(self, observations: Any, masks: Bools, rows: Ints) -> Ints:
        """The view's action for each of its observations, which belong to these rows."""

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        return self.view.act(batch, self.choose, state)


open_old_pickles(__name__)
