"""The graph view: numbers for each node and the distances between them, for networks on graphs."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from omfl_gym.arrays import Array, Bools, Observation
from omfl_gym.envs.base import problem_of
from omfl_gym.envs.lane_by_lane import VectorView
from omfl_gym.envs.observations import checked_rows, final_observations
from omfl_gym.views.graph.node_features import NodeFeatures, graph_space
from omfl_gym.views.wrappers import SingleView


class Graph(SingleView):
    """Shows the map itself. `gym.make(id, view="graph")` gives it.

    Actions, rewards, masks and the end are the plain environment's. The observation is a `Dict`,
    and no number in it depends on the unit of distance:

    | Key | Shape | Meaning |
    |---|---|---|
    | `nodes` | n, 16 | Each node's demand, facilities and position, and the state of the round |
    | `distances` | n, n | In mean distances |
    | `facilities` | k | The node of each facility |
    | `surplus` | k, n | How far the gain of moving facility j to node v exceeds its price |

    Args:
        env: a plain environment.
        coordinates: whether `nodes` shows positions.
    """

    _name_in_specs = "omfl_gym.envs.graph:Graph"

    def __init__(self, env: gym.Env[Observation, Any], coordinates: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, coordinates=coordinates)
        super().__init__(env)
        self._features = NodeFeatures(problem_of(env), coordinates)
        self.observation_space = graph_space(problem_of(env))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._show(observation), info

    def step(self, action: Any) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._show(observation), reward, terminated, truncated, info

    def _show(self, observation: Observation) -> Observation:
        self._features = self._features.on(problem_of(self.env))
        graph = self._features.describe(checked_rows(self.env, observation))
        return {key: rows[0] for key, rows in graph.items()}

    def action_masks(self) -> Bools:
        """Which actions are allowed now.

        Returns:
            A bool for each action.
        """
        return np.asarray(self.env.get_wrapper_attr("action_masks")())


class VectorGraph(VectorView):
    """`Graph` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`.
        coordinates: whether `nodes` shows positions.
    """

    _single = Graph

    def __init__(self, env: VectorEnv[Any, Any, Any], coordinates: bool = True) -> None:
        super().__init__(env)
        self._features = NodeFeatures(problem_of(env), coordinates)
        self.single_observation_space = graph_space(problem_of(env))
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._show(observations), info

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            ended, plain = final_observations(info)
            graphs = self._show(plain)
            for row, lane in enumerate(ended):
                info["final_obs"][lane] = {key: rows[row] for key, rows in graphs.items()}
        return self._show(observations), rewards, terminated, truncated, info

    def _show(self, observations: Observation) -> Observation:
        self._features = self._features.on(problem_of(self.env))
        return self._features.describe(checked_rows(self.env, observations))

    def action_masks(self) -> Bools:
        """Which actions are allowed now.

        Returns:
            A row of bools for each lane.
        """
        batch: Any = self.env.unwrapped
        return np.asarray(batch.action_masks())
