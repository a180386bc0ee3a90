import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omfl_agents
from omfl_agents.experiment import seeds
from omfl_gym import optimum
from tests.games import PROBLEMS, acting, cases, played, run
from tests.plain_model import Episode, same

NAMES = ["stay", "dga", "rent-or-buy", "replan", "lookahead", "pretrained"]


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=120)
@given(data=st.data())
def test_dga_makes_the_plain_models_moves(env_id, data):
    case = data.draw(cases(env_id))
    game, env = case.game, case.make()
    threshold = game.threshold or data.draw(st.sampled_from([(1, 0), (1, 1), (2, 0), (1.5, 0.4)]))
    agent = omfl_agents.make("dga", env, alpha=threshold[0], beta=threshold[1])
    for requests in (case.requests, case.requests[::-1]):  # one agent, two episodes
        env, model, ended = case.make(requests=requests), Episode(game, requests), False
        obs, _ = env.reset()
        while not ended:
            action = agent.predict(obs)[0]
            if game.feasible(model.sites, model.seen, threshold):
                assert action == 0
            else:
                assert model.moves_left > 0
                allowed = game.dga_moves(model.sites, model.seen, threshold, model.moves_left)
                assert divmod(action - 1, game.n) in allowed
            obs, _, _, ended, _ = env.step(action)
            model.step(action)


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


@pytest.mark.parametrize(
    "kwargs", [{}, {"metric": "plane", "beta": 0.5}, {"metric": "grid", "n": 36, "k": 6}]
)
def test_repairs_move_exactly_as_dga_does(kwargs):
    env = gym.make("M-OMFL-v0", horizon=60, **kwargs)
    by_dga, repaired = run(env, acting(omfl_agents.make("dga", env)))[-1], run(env)[-1]
    assert by_dga[2]["repairs"] == 0 < repaired[2]["repairs"]
    assert by_dga[2]["cost"] == repaired[2]["cost"]
    assert by_dga[0]["facilities"].tolist() == repaired[0]["facilities"].tolist()


def test_dga_keeps_its_threshold_on_a_map_too_large_to_enumerate():
    env = gym.make("OMFL-v0", n=40, k=6, horizon=40)
    agent, (obs, info), ended = omfl_agents.make("dga", env, beta=0.5), env.reset(seed=0), False
    while not ended:
        action = agent.predict(obs)[0]
        assert (action == 0) == (info["service_cost"] < optimum.service(env).value + 0.5)
        obs, _, _, ended, info = env.step(action)
    assert agent.notes == []
    assert "upper bound" in omfl_agents.make("dga", gym.make("OMFL-v0", n=101)).notes[0]


def test_dgas_defaults():
    env = gym.make("OMFL-v0", metric=[[0, 3], [3, 0]], k=2, move_cost=5)
    assert omfl_agents.make("dga", env).settings == {"alpha": 1, "beta": 2 * 5 * 3}
    env = gym.make("M-OMFL-v0", alpha=2, beta=7)
    assert omfl_agents.make("dga", env).settings == {"alpha": 2, "beta": 7}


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


@pytest.mark.parametrize("name", ["dga", "rent-or-buy"])
@pytest.mark.full_tuning
def test_tuning_beats_the_defaults_and_uses_seeds_of_its_own(name, monkeypatch):
    from omfl_agents import tuning

    used, mean_costs = set(), tuning.mean_costs
    monkeypatch.setattr(tuning, "mean_costs", lambda *a: used.update(a[1].seeds) or mean_costs(*a))
    env = gym.make("OMFL-v0", n=8, k=2, horizon=60)
    config = env.unwrapped._config
    tuned, untuned = (omfl_agents.make(n, env) for n in (f"{name}-tuned", name))
    costs = [np.mean([e.cost for e in played(agent, config, 0, 500)]) for agent in (tuned, untuned)]
    assert costs[0] <= costs[1]
    assert used == set(range(seeds.TUNING, seeds.TUNING + 256))
    with pytest.raises(ValueError, match="seed must be at most"):
        omfl_agents.compare("OMFL-v0", seed=seeds.TUNING - 1, episodes=2)
    assert seeds.TUNING + 2**32 < seeds.VALIDATION < seeds.for_training(0) - 2**32


def test_mistakes_are_named():
    env = gym.make("OMFL-v0")
    for name, settings_, message in [
        ("dgaa", {}, "did you mean 'dga'"),
        ("dga", {"betta": 1}, "did you mean 'beta'"),
        ("dga", {"alpha": 0}, "alpha must be at least 1"),
        ("stay", {"beta": 1}, "takes none"),
    ]:
        with pytest.raises(ValueError, match=message):
            omfl_agents.make(name, env, **settings_)
    with pytest.raises(ValueError, match="omfl_gym's environments"):
        omfl_agents.make("dga", gym.make("CartPole-v1"))
    agent, (obs, info) = omfl_agents.make("dga", env), env.reset()
    for wrong, message in [
        (obs | {"demand": obs["demand"] * 0.9}, "whole numbers"),
        ((obs, info), "plain environment's dict"),
        (gym.make("OMFL-v0", n=5).reset()[0], "made for n=20 and k=4"),
        (obs | {"facilities": np.array([0, 1, 2, -1])}, "between 0 and 19"),
    ]:
        with pytest.raises(ValueError, match=message):
            agent.predict(wrong)


@pytest.mark.full_tuning
def test_tuning_does_not_get_stuck_where_never_moving_beats_the_default():
    config = gym.make("OMFL-Warehouses-v0").unwrapped._config
    by_hand = omfl_agents.make("rent-or-buy", config, factor=2, margin=1500)
    agents = [
        omfl_agents.make("rent-or-buy-tuned", config),
        by_hand,
        omfl_agents.make("stay", config),
    ]
    tuned, by_hand, stay = (np.mean([e.cost for e in played(a, config, 0, 200)]) for a in agents)
    assert tuned - stay < 0.9 * (by_hand - stay) < 0
