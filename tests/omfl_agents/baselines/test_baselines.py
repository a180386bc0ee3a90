"""What all baselines have in common, and the simple ones."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omfl_agents
from tests.games import PROBLEMS, acting, cases, run
from tests.plain_model import Episode, same

NAMES = ["stay", "dga", "rent-or-buy", "replan", "lookahead", "pretrained"]


@pytest.mark.parametrize("env_id", PROBLEMS[:2])
@settings(max_examples=100)
@given(data=st.data())
def test_rent_or_buy_makes_the_move_that_pays_best(env_id, data):
    case = data.draw(cases(env_id))
    factor, margin = data.draw(st.sampled_from([(1, 0), (2, 0), (0.5, 1)]))
    game, env, model = case.game, case.make(), Episode(case.game, case.requests)
    agent = omfl_agents.make("rent-or-buy", env, factor=factor, margin=margin)
    obs, ended = env.reset()[0], False
    while not ended:
        move, total = game.best_move(model.sites, model.seen, factor * game.move_cost)
        pays = total + margin < model.service and not same(total + margin, model.service)
        action = agent.predict(obs)[0]
        assert action == (1 + move[0] * game.n + move[1] if pays and model.moves_left else 0)
        obs, _, _, ended, _ = env.step(action)
        model.step(action)


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_random_picks_every_allowed_action_and_no_other(env_id):
    envs = gym.make_vec(env_id, 64, n=3, k=2, **({"beta": 0} if env_id[0] == "M" else {}))
    agent, (obs, info), picked = omfl_agents.make("random", envs), envs.reset(seed=0), set()
    for _ in range(20):
        actions = agent.predict(obs)[0]
        assert info["action_mask"][np.arange(64), actions].all()
        picked |= set(actions)
        obs, *_, info = envs.step(actions)
    assert picked == set(range(7))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("env_id", PROBLEMS)
def test_a_batch_gets_the_actions_that_its_rows_would_get_alone(env_id, name):
    envs = gym.make_vec(env_id, 3, horizon=40)
    together, alone = omfl_agents.make(name, envs), omfl_agents.make(name, envs)
    obs, _ = envs.reset(seed=0)
    for _ in range(100):
        actions, state = together.predict(obs)
        rows = [{key: value[lane] for key, value in obs.items()} for lane in range(3)]
        assert (state is None) == (name != "pretrained")
        assert actions.tolist() == [alone.predict(row)[0] for row in rows]
        obs = envs.step(actions)[0]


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
def test_lookahead_replan_and_pretrained_play_any_small_game_within_the_rules(name, env_id, data):
    env = data.draw(cases(env_id)).make()
    agent, (obs, info), ended = omfl_agents.make(name, env), env.reset(), False
    while not ended:
        action = agent.predict(obs)[0]
        assert info["action_mask"][action]
        obs, _, _, ended, info = env.step(action)
    assert info.get("repairs", 0) == 0 and agent.notes == []
