"""The shortlist view as a single and as a batch environment."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from omfl_gym.legacy import open_old_pickles
from omfl_gym.views.env import BatchView, SingleView
from omfl_gym.views.shortlist.candidates import ShortlistView


class Shortlist(SingleView):
    """Offers the few best moves at every step. `gym.make(id, view="shortlist")` gives it.

    Action 0 closes the round, and action i makes the i-th listed move. An empty slot counts as
    action 0. The observation is a flat vector with 16 numbers for each slot and 8 for the state.
    Rewards and the end are the plain environment's.

    Args:
        env: a plain environment.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    kind = ShortlistView
    _name_in_specs = "omfl_gym.envs.shortlist:Shortlist"

    def __init__(self, env: gym.Env[Any, Any], size: int = 8, coordinates: bool = True) -> None:
        super().__init__(env, size, coordinates)


class VectorShortlist(BatchView):
    """`Shortlist` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    kind = ShortlistView

    def __init__(
        self, env: VectorEnv[Any, Any, Any], size: int = 8, coordinates: bool = True
    ) -> None:
        super().__init__(env, size, coordinates)


open_old_pickles(__name__)
