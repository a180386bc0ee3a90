"""An agent for an environment whose episodes each draw a map."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omfl_agents.agent import Agent, AgentWithMemory
from omfl_agents.legacy import open_old_pickles
from omfl_gym.arrays import Ints
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.observations import Batch, starts_episode

AgentMaker = Callable[[EnvConfig], Agent]  # for a config with one map


def agent_for(config: EnvConfig, make: AgentMaker) -> Agent:
    """Make the agent now, or anew for each episode if the config has a map pool."""
    return make(config) if config.map_pool is None else PerMapAgent(config, make)


class PerMapAgent(AgentWithMemory):
    """An agent that makes a new player for each episode's map, which the observation names."""

    def __init__(self, config: EnvConfig, make: AgentMaker) -> None:
        super().__init__(config.problem)
        assert config.map_pool is not None
        self.config = config
        self.make = make
        # One agent is made now, so that a mistake shows at once.
        self.first = first = make(config.on_map(config.map_pool.seeds[0]))
        self.settings = dict(first.settings)
        self.notes = list(first.notes)
        self.seen_requests = first.seen_requests
        self._seen = first._seen
        self.one_at_a_time = first.one_at_a_time
        self._sees_future = first._sees_future
        self.interventions = 0  # of its guards, in the episodes of `play`
        self.players: dict[int, Agent] = {}  # by row

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        starting = starts_episode(self.problem, batch)
        seeds = batch["map_seed"][:, 0].tolist()
        actions = np.zeros(len(seeds), np.int64)
        states = list(state or [None] * len(seeds))
        for row, seed in enumerate(seeds):
            player = self.players.get(row)
            if player is None or starting[row] or player.problem.map_seed != seed:
                player = self.players[row] = self.make(self.config.on_map(seed))
                states[row] = None
            one = Batch({key: values[row : row + 1] for key, values in batch.items()})
            (actions[row],), states[row] = player.predict(one, states[row], starting[row : row + 1])
        return actions, states


open_old_pickles(__name__)
