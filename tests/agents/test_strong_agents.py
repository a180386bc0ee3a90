import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omfl_agents
from omfl_agents.policies.runs import PRETRAINED_FOLDER
from tests.games import PROBLEMS, acting, cases, in_plane, restless, run


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=100)
@given(data=st.data())
def test_the_shield_keeps_any_agent_within_the_threshold(env_id, data):
    case = data.draw(cases(env_id))
    threshold = case.game.threshold or data.draw(st.sampled_from([(1, 0), (1, 1), (1.5, 0.2)]))
    env, wishes = case.make(), []
    policy = restless(env, data.draw(st.integers(0, 9)), data.draw(st.sampled_from([0, 0.5, 1])))
    shield = omfl_agents.Shield(
        lambda obs: wishes.append(policy(obs)) or wishes[-1], env, *threshold
    )
    (obs, info), ended, overruled = env.reset(), False, 0
    while not ended:
        action, t, sites = shield.predict(obs)[0], info["t"], obs["facilities"].tolist()
        overruled += action != wishes[-1]
        obs, _, _, ended, info = env.step(action)
        if ended or info["t"] > t:
            assert case.game.feasible(sites, case.requests[:t], threshold)
    assert shield.interventions == overruled


def test_the_shield_turns_staying_into_dga_and_leaves_dga_alone():
    env = gym.make("OMFL-v0")
    expected = run(env, acting(omfl_agents.make("dga", env)))
    for name, interventions in (("stay", len(expected) - 257), ("dga", 0)):
        shield = omfl_agents.Shield(name, env)
        np.testing.assert_equal(run(env, acting(shield)), expected)
        assert shield.interventions == interventions


def test_lookahead_waits_out_a_tug_of_war_and_follows_a_real_shift():
    def movement(name, requests):
        env = gym.make("OMFL-v0", metric="uniform", n=2, k=1, move_cost=2, requests=requests)
        return run(env, acting(omfl_agents.make(name, env)))[-1][2]["movement_cost"]

    tug = [0, 1] * 30 + ([1] * 3 + [0] * 6 + [1] * 3) * 10
    assert movement("lookahead", tug) < movement("rent-or-buy", tug) / 2
    assert movement("lookahead", [1] * 20) == 2


@pytest.mark.parametrize("name", ["lookahead", "replan", "pretrained"])
@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=25)
@given(data=st.data())
def test_they_play_any_small_game_within_the_rules(name, env_id, data):
    env = data.draw(cases(env_id)).make()
    agent, (obs, info), ended = omfl_agents.make(name, env), env.reset(), False
    while not ended:
        action = agent.predict(obs)[0]
        assert info["action_mask"][action]
        obs, _, _, ended, info = env.step(action)
    assert info.get("repairs", 0) == 0 and agent.notes == []


def test_pretrained_makes_the_same_moves_in_any_unit_of_distance():
    distances, ends = in_plane(np.random.default_rng(0).random((30, 2))), []
    for unit in (1e-3, 1e6):
        env = gym.make("OMFL-v0", metric=unit * distances, k=5, move_cost=3)
        ends.append(
            run(env, acting(omfl_agents.make("pretrained", env)))[-1][2]["movement_cost"] / unit
        )
    assert ends[0] == pytest.approx(ends[1]) and ends[0] > 0


def test_pretrained_beats_tuned_dga_on_a_map_that_it_never_saw():
    result = omfl_agents.compare("OMFL-v0", ["pretrained"], {"n": 12, "k": 3, "move_cost": 4}, 50)
    assert result.agents["pretrained"].verdict == "better"


def test_each_shipped_policy_is_under_200_kb():
    sizes = {
        d.name: sum(f.stat().st_size for f in d.iterdir()) for d in PRETRAINED_FOLDER.iterdir()
    }
    assert sizes.keys() == {"OMFL", "G-OMFL", "M-OMFL"} and max(sizes.values()) < 200_000
