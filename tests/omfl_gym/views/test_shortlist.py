"""The shortlist view."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_gym import Shortlist
from tests.games import PROBLEMS, cases, in_plane, run
from tests.plain_model import moved


@pytest.mark.parametrize("env_id", PROBLEMS[:2])
@settings(max_examples=80)
@given(data=st.data())
def test_the_shortlist_has_the_moves_that_pay_best_first_with_their_true_gains(env_id, data):
    case = data.draw(cases(env_id))
    game, env = case.game, Shortlist(case.make(), size=3)
    features = run(env)[-1][0]
    before = game.service(game.start, case.requests)
    paying = {}
    for j, v in game.moves(game.start):
        gain = before - game.service(moved(game.start, j, v), case.requests)
        price = game.move_cost * game.d[game.start[j]][v]
        if gain > price + 1e-7:
            paying.setdefault((game.start[j], v), (gain - price / 2, gain))
    unit = env.unwrapped.problem.typical_price
    slots = features[:48].reshape(3, 16)
    assert slots[:, 0].sum() == min(len(paying), 3) == env.action_masks()[1:].sum()
    for slot, (score, _) in zip(slots, sorted(paying.values(), reverse=True), strict=False):
        tied = [
            np.log1p(2 * gain / unit) for other, gain in paying.values() if np.isclose(other, score)
        ]
        assert np.isclose(slot[1], tied, atol=1e-5).any()


@settings(max_examples=100)
@given(case=cases("M-OMFL-v0"), seed=st.integers(0, 99))
def test_a_player_who_keeps_to_the_mask_never_needs_a_repair(case, seed):
    env, rng = Shortlist(case.make()), np.random.default_rng(seed)
    steps = run(env, lambda obs: rng.choice(np.flatnonzero(env.action_masks())))
    assert steps[-1][2]["repairs"] == 0
    assert all(obs in env.observation_space for obs, _, _ in steps)


def test_features_do_not_depend_on_the_unit_of_distance():
    distances = in_plane(np.random.default_rng(0).random((12, 2)))
    small, large = (
        run(Shortlist(gym.make("OMFL-v0", metric=unit * distances))) for unit in (1, 1e4)
    )
    np.testing.assert_allclose([s[0] for s in small], [s[0] for s in large], atol=1e-4)


def test_an_empty_slot_closes_the_round_and_a_missing_one_raises():
    env = Shortlist(gym.make("OMFL-v0", requests=[0, 0]))
    env.reset()
    assert env.step(8)[4]["t"] == 2
    with pytest.raises(ValueError, match="outside the space"):
        env.step(9)
