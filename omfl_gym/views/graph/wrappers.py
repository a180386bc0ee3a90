"""The graph view as a single and as a batch environment."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from omfl_gym.legacy import open_old_pickles
from omfl_gym.views.env import BatchView, SingleView
from omfl_gym.views.graph.node_features import GraphView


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

    kind = GraphView
    _name_in_specs = "omfl_gym.envs.graph:Graph"

    def __init__(self, env: gym.Env[Any, Any], coordinates: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, coordinates=coordinates)
        super().__init__(env, coordinates=coordinates)


class VectorGraph(BatchView):
    """`Graph` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`.
        coordinates: whether `nodes` shows positions.
    """

    kind = GraphView

    def __init__(self, env: VectorEnv[Any, Any, Any], coordinates: bool = True) -> None:
        super().__init__(env, coordinates=coordinates)


open_old_pickles(__name__)
