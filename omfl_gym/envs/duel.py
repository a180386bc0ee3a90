"""The duel: a PettingZoo game in which one player requests and the other moves."""

from dataclasses import replace
from operator import index
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from omfl_gym.rewards import cost_reward, penalised_cost

try:
    from pettingzoo import AECEnv
except ImportError as error:
    raise ImportError("the duel needs PettingZoo: pip install 'omfl-gym[duel]'") from error

from omfl_gym.arrays import Observation
from omfl_gym.engine.batch_loop import ACT, RESTART
from omfl_gym.engine.config import ExternalRequests
from omfl_gym.engine.engine import Engine
from omfl_gym.envs.arguments import config_for
from omfl_gym.envs.base import action_space, checked_seed, info_fields, observation_space
from omfl_gym.legacy import open_old_pickles
from omfl_gym.optimum.incremental import IncrementalOptimum
from omfl_gym.problem.actions import action_count

REQUESTER = "requester"
MOVER = "mover"


class Duel(AECEnv):  # type: ignore[misc]
    """A game in which the requester picks a node, and the mover plays a round, in turn.

    It is a PettingZoo AEC game with the agents "requester" and "mover", and needs the extra `duel`.
    Both see the plain observation and an `action_mask`. The game is zero-sum: the requester gets
    each rise in the mover's regret, cost_t - OPT_t, and the mover loses it. With
    `reward="centered"`, for large maps, an estimate stands in for OPT_t.

    Args:
        env_id: the scenario whose map, sizes and prices count.
        **arguments: those of `gym.make`, except `requests` and `view`.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "omfl_duel_v0", "render_modes": []}
    render_mode = None

    def __init__(self, env_id: str = "OMFL-v0", **arguments: Any) -> None:
        super().__init__()
        if "requests" in arguments:
            raise ValueError("the duel has no argument 'requests': the requester makes them")
        if arguments.get("reward") == "cost":
            raise ValueError("reward must be 'regret' or 'centered' in the duel")
        self._config = config_for(
            env_id, {"reward": "regret", "requests": ExternalRequests()} | arguments
        )
        if self._config.view is not None:
            raise ValueError(
                "the duel has no views: both see the plain observation; pass view=None"
            )
        if self._config.map_pool is not None:
            raise ValueError("the duel is played on one map; give one map_seed")
        self.problem = problem = self._config.problem
        self._engine = Engine(replace(self._config, reward="cost"), 1)
        self._optimum = IncrementalOptimum(problem, 1, estimate=self._config.reward == "centered")
        self.possible_agents = [REQUESTER, MOVER]
        self.action_spaces = {REQUESTER: spaces.Discrete(problem.n), MOVER: action_space(problem)}
        self.observation_spaces = {
            agent: spaces.Dict(
                {**observation_space(problem), "action_mask": spaces.Box(0, 1, (size,), np.int8)}
            )
            for agent, size in ((REQUESTER, problem.n), (MOVER, action_count(problem.k, problem.n)))
        }
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        checked_seed(seed)  # The game is deterministic, so the seed is only checked.
        self._engine.run_stage(np.ones(1, np.int64), RESTART)
        self._optimum.restart(np.arange(1))
        self._regret = 0.0
        self.agents = list(self.possible_agents)
        self.agent_selection = REQUESTER
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos = {agent: self._info() for agent in self.agents}

    def observe(self, agent: str) -> Observation:
        mask = self._engine.lanes.mask[0] if agent == MOVER else np.ones(self.problem.n, np.int8)
        return self._engine.observe(0) | {"action_mask": mask.copy()}

    def step(self, action: Any) -> None:
        if not self.agents:
            raise ResetNeeded("call reset() first")
        agent, engine = self.agent_selection, self._engine
        if self.truncations[agent]:
            self._was_dead_step(action)
            return
        if not self.action_spaces[agent].contains(action):
            raise ValueError(f"action {action!r} is outside the space, {self.action_spaces[agent]}")
        lane = engine.lanes.scalars[0]
        if agent == REQUESTER:
            engine.push(np.arange(1), [index(action)])
        else:
            engine.run_stage(np.array([index(action)]), ACT)
        if agent == REQUESTER or not lane["waiting"] or lane["t"] == lane["length"]:
            engine.reveal()

        times = engine.lanes.scalars["t"].copy()
        optimum = self._optimum.catch_up(engine.params.costs, None, engine.lanes.requests, times)[0]
        cost = penalised_cost(lane["cost"], lane["repairs"], self.problem.repair_penalty)
        regret = float(cost - optimum)
        self.rewards = {
            REQUESTER: cost_reward(regret, self._regret),
            MOVER: cost_reward(self._regret, regret),
        }
        self._regret = regret
        self._cumulative_rewards[agent] = 0.0
        self._accumulate_rewards()
        self.truncations = dict.fromkeys(self.agents, bool(lane["ended"]))
        self.infos = {agent: self._info() for agent in self.agents}
        self.agent_selection = REQUESTER if lane["waiting"] else MOVER

    def _info(self) -> dict[str, Any]:
        lane = self._engine.lanes.scalars[0]
        shown = {key: lane[field].item() for key, field in info_fields(self.problem).items()}
        return shown | {"regret": self._regret}

    @property
    def history(self) -> list[int]:
        """The requests so far."""
        return self._engine.history(0)

    def close(self) -> None:
        pass


open_old_pickles(__name__)
