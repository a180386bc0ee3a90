"""The rules of an episode, against the plain model."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omfl_gym import optimum
from tests.games import PROBLEMS, cases, close, in_plane, on_line, restless, run
from tests.plain_model import Episode, Game


def assert_same_state(env, obs, info, model):
    game = model.game
    assert obs in env.observation_space
    assert obs["facilities"].tolist() == model.sites
    assert obs["demand"].tolist() == [model.seen.count(v) for v in range(game.n)]
    assert obs["occupancy"].tolist() == [model.sites.count(v) for v in range(game.n)]
    assert (obs["request"], obs["moves_left"]) == (model.seen[-1], model.moves_left)
    fading = [
        sum((1 - 1 / memory) ** age for age, node in enumerate(model.seen[::-1]) if node == v)
        for memory in (8, 32, 128)
        for v in range(game.n)
    ]
    assert obs["recent"] == pytest.approx(fading, rel=1e-5)
    assert info["t"] == model.t
    assert info["action_mask"].tolist() == env.unwrapped.action_masks().tolist() == model.mask
    shown = [info[key] for key in ("service_cost", "movement_cost", "cost", "round_cost")]
    assert shown == close([model.service, model.movement, model.cost, model.round_cost])
    if game.threshold:
        alpha, beta = game.threshold
        assert info["feasible"] == obs["feasible"] == model.feasible
        assert info["repairs"] == model.repairs
        assert obs["slack"][0] == close(
            alpha * game.best_service(model.seen) + beta - model.service
        )


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=200)
@given(data=st.data())
def test_the_engine_agrees_with_the_plain_model(env_id, data):
    case = data.draw(cases(env_id))
    env, model = case.make(), Episode(case.game, case.requests)
    obs, info = env.reset(seed=0)
    actions = st.just(0) | st.integers(0, env.action_space.n - 1)
    ended = False
    while not ended:
        assert_same_state(env, obs, info, model)
        action = data.draw(actions)
        obs, reward, terminated, ended, info = env.step(action)
        expected_reward, expected_end = model.step(action, prefer=obs["facilities"].tolist())
        assert (reward, terminated, ended) == (close(expected_reward), False, expected_end)
    assert_same_state(env, obs, info, model)


def test_the_worked_example():
    env = gym.make("OMFL-v0", metric=on_line(0, 1, 4), k=1, requests=[2, 2, 1])
    keys = ("t", "service_cost", "movement_cost", "cost", "round_cost")
    actions = iter([0, 3, 0, 0])
    steps = run(env, lambda obs: next(actions))
    assert [([info[key] for key in keys], reward) for _, reward, info in steps] == [
        ([1, 4, 0, 4, 0], 0),
        ([2, 8, 0, 8, 4], -8),
        ([2, 0, 4, 4, 4], 4),
        ([3, 3, 4, 7, 4], -3),
        ([3, 3, 4, 7, 7], 0),
    ]
    assert optimum.offline(env).value == 7


def test_a_service_cost_on_the_threshold_is_infeasible_whatever_floating_point_says():
    assert 56 < 1.1 * 50 + 1
    requests = [0, 1] * 50 + [1] * 6
    env = gym.make("M-OMFL-v0", n=2, k=1, alpha=1.1, beta=1, requests=requests)
    infeasible = [info for _, _, info in run(env) if not info["feasible"]]
    assert [(info["t"], info["service_cost"]) for info in infeasible] == [(106, 56)]


def test_a_repair_gets_past_a_configuration_where_best_moves_stall():
    stalls = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        distances, requests = in_plane(rng.random((6, 2))), rng.integers(6, size=14).tolist()
        game = Game(distances.tolist(), [0, 1], threshold=(1, 0))
        env = gym.make("M-OMFL-v0", metric=distances, k=2, beta=0, requests=requests)
        model = Episode(game, requests)
        env.reset()
        for _ in requests:
            stalls += not game.greedy_reaches(model.sites, model.seen, game.threshold, 2)
            obs, *_, info = env.step(0)
            model.step(0)
            assert_same_state(env, obs, info, model)
    assert stalls >= 5


def test_feasibility_is_exact_on_a_map_too_large_to_enumerate(monkeypatch):
    kwargs = {"metric": "plane", "n": 14, "k": 3, "beta": 0.5, "horizon": 60}
    monkeypatch.setattr("omfl_gym.optimum.methods._MAX_CONFIGURATIONS", 0)
    env = gym.make("M-OMFL-v0", **kwargs)
    game = Game(env.unwrapped.distances.tolist(), [0, 1, 2], threshold=(1, 0.5))
    steps = run(env, restless(env))
    assert steps[-1][2]["repairs"] > 3
    for obs, _, info in steps:
        seen = env.history[: info["t"]]
        true_slack = game.best_service(seen) + 0.5 - info["service_cost"]
        assert info["feasible"] == (true_slack > 0)
        assert obs["slack"][0] <= true_slack + 1e-9


@pytest.mark.parametrize("env_id", [*PROBLEMS, "OMFL-Migration-v0"])
def test_nothing_that_the_player_sees_depends_on_the_horizon(env_id):
    short, long = (gym.make(env_id, horizon=horizon) for horizon in (20, 5000))
    assert short.observation_space == long.observation_space
    for seed in (3, None):  # nor does the next episode
        pairs = [(short.reset(seed=seed)[0], long.reset(seed=seed)[0])]
        pairs += [(short.step(0)[0], long.step(0)[0]) for _ in range(19)]
        for one, other in pairs:
            np.testing.assert_equal(one, other)


def test_running_costs_equal_a_fresh_sum_after_a_long_episode():
    env = gym.make("OMFL-v0", horizon=20_000)
    obs, _, info = run(env)[-1]
    fresh = obs["demand"] @ env.unwrapped.distances[:, obs["facilities"]].min(axis=1)
    assert info["service_cost"] == pytest.approx(fresh, rel=1e-12)
    assert obs in env.observation_space
