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


@pytest.mark.parametrize("view", ["decisions", "shortlist"])
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("OMFL-Growth-v0", {"move_cost": 1, "horizon": 400}),
        ("OMFL-v0", {"map_seed": range(3), "horizon": 40}),
        ("G-OMFL-v0", {"horizon": 40}),
        ("M-OMFL-Plane-v0", {"n": 8, "beta": 0.5, "horizon": 40}),
    ],
)
def test_an_action_makes_the_moves_that_it_offers(env_id, arguments, view):
    env = gym.make(env_id, view=view, **arguments)
    rng = np.random.default_rng(0)
    _, info = env.reset(seed=0)
    ended, lengths = False, set()
    while not ended:
        offers = env.get_wrapper_attr("offers")()
        assert len(offers) == env.action_space.n
        allowed = np.flatnonzero(env.get_wrapper_attr("action_masks")())
        # Waiting lets plans build up, and a plan is taken whenever there is one.
        is_plan = len(offers[-1]) > 1
        action = allowed[0]
        if is_plan or rng.random() < 0.2:
            action = allowed[-1] if is_plan else rng.choice(allowed)
        if 1 not in lengths and len(offers[1]) == 1:  # At least one single move is checked.
            action = 1
        expected = env.unwrapped._engine.lanes.facilities[0].tolist()
        for move in offers[action]:
            assert expected[move.facility] == move.source
            expected[move.facility] = move.destination
        before = info
        _, _, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
        assert env.unwrapped._engine.lanes.facilities[0].tolist() == expected
        price = sum(move.price for move in offers[action])
        assert info["movement_cost"] - before["movement_cost"] == pytest.approx(price)
        if info["t"] == before["t"]:
            gain = sum(move.gain for move in offers[action])
            assert before["service_cost"] - info["service_cost"] == pytest.approx(gain)
        lengths.add(min(len(offers[action]), 2))
    assert 1 in lengths and (2 in lengths or (env_id, view) != ("OMFL-Growth-v0", "decisions"))


@pytest.mark.parametrize("view", ["decisions", "shortlist"])
def test_features_and_offers_of_a_worked_example(view):
    """Two requests at distance 4 give the only paying move the gain 8 and the price 6."""
    game = {"metric": [[0, 4], [4, 0]], "k": 1, "move_cost": 1.5, "requests": [1, 1], "view": view}
    env, batch = gym.make("OMFL-v0", **game), gym.make_vec("OMFL-v0", 2, **game)
    with pytest.raises(gym.error.ResetNeeded):
        env.offers()
    observation = env.reset()[0]
    batch.reset()
    if view == "shortlist":
        observation = env.step(0)[0]
        batch.step([0, 0])
    assert env.offers()[:3] == [[], [omfl_gym.Move(0, 0, 1, 8, 6)], []]
    assert batch.offers() == [env.offers()] * 2
    named = dict(zip(env.get_wrapper_attr("feature_names"), observation, strict=True))
    assert (named["move1.present"], named["move2.present"]) == (1, 0)
    assert named["move1.surplus_share"] == pytest.approx(2 * (8 - 6) / (8 + 6), rel=1e-4)
    assert named["state.time"] == pytest.approx(np.log(2 / 64) / 2)
