"""The shortlist view as a single and as a batch environment."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from omfl_gym.views.shortlist.candidates import Candidates
from omfl_gym.views.view import Shown
from omfl_gym.views.wrappers import BatchView, SingleView


class _View:
    """Older pickles hold the `candidates` and their current `_actions` in one of these."""


class _OnShortlist:
    kind: Any = Candidates

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["_view"], _View):
            stored = vars(state["_view"])
            state["_view"] = stored["candidates"]
            if (actions := stored["_actions"]) is not None:
                state["_shown"] = Shown(None, actions, stored["candidates"].masks(actions))
        vars(self).update(state)


class Shortlist(_OnShortlist, SingleView):
    """Offers the few best moves at every step. `gym.make(id, view="shortlist")` gives it.

    Action 0 closes the round, and action i makes the i-th listed move. An empty slot counts as
    action 0. The observation is a flat vector with 16 numbers for each slot and 8 for the state.
    Rewards and the end are the plain environment's.

    Args:
        env: a plain environment.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    _name_in_specs = "omfl_gym.envs.shortlist:Shortlist"

    def __init__(self, env: gym.Env[Any, Any], size: int = 8, coordinates: bool = True) -> None:
        super().__init__(env, size, coordinates)


class VectorShortlist(_OnShortlist, BatchView):
    """`Shortlist` for a batch.

    Args:
        env: a plain environment from `gym.make_vec`.
        size: how many moves are listed.
        coordinates: whether to show positions, which tie a policy to its map.
    """

    def __init__(
        self, env: VectorEnv[Any, Any, Any], size: int = 8, coordinates: bool = True
    ) -> None:
        super().__init__(env, size, coordinates)
