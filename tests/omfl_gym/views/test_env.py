"""Views as wrappers of environments whose map changes."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import omfl_gym
from tests.games import restless, run


@pytest.mark.parametrize("view", [omfl_gym.Shortlist, omfl_gym.Graph])
def test_a_view_follows_a_map_that_is_swapped_below_it(view):
    class NewMap(gym.Wrapper):
        def reset(self, **arguments):
            self.env = gym.make("OMFL-v0", map_seed=7)
            return self.env.reset(**arguments)

    swapped, direct = view(NewMap(gym.make("OMFL-v0"))), view(gym.make("OMFL-v0", map_seed=7))
    assert data_equivalence(run(swapped, restless(swapped)), run(direct, restless(direct)))


@pytest.mark.parametrize("view", ["Decisions", "Shortlist", "Graph"])
def test_a_batch_view_may_be_put_on_several_maps(view):
    arguments = {"map_seed": range(50), "horizon": 30}
    envs = getattr(omfl_gym, f"Vector{view}")(gym.make_vec("OMFL-v0", 3, **arguments))
    single = gym.make("OMFL-v0", view=view.lower(), **arguments)
    batched, alone = envs.reset(seed=4)[0], single.reset(seed=6)[0]
    lane = {key: rows[2] for key, rows in batched.items()} if view == "Graph" else batched[2]
    assert data_equivalence(lane, alone)
    assert np.array_equal(envs.action_masks()[2], single.action_masks())
    assert np.array_equal(envs.unwrapped.distances[2], single.unwrapped.distances)
