"""Learning on the decision view, and `replan`."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import VecNormalize

import omfl_agents
from omfl_agents import compare, make, make_vec_env
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.training.rollouts import RolloutReward
from omfl_gym import Decisions, read_log
from omfl_gym.envs.access import engine_of
from tests.agents.test_any_agent import compared, plain_loop, stacked, untrained
from tests.games import PROBLEMS, acting, cases, on_line, run

STUCK = {"metric": on_line(0, 2, 3, 4), "k": 2, "start": [0, 2], "move_cost": 3}
STUCK["requests"] = [0, 1, 3, 1, 3] * 24  # as in the view's own test


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=15)
@given(data=st.data())
def test_a_model_of_the_view_scores_in_compare_as_it_does_on_the_view(env_id, data):
    source = data.draw(st.sampled_from(["hotspots", "chase"]))
    kwargs = data.draw(cases(env_id)).kwargs | {"requests": source, "horizon": 50}
    env = Decisions(gym.make(env_id, **kwargs), *data.draw(st.sampled_from([(), (2, False)])))
    model = untrained(data.draw(st.sampled_from([PPO, MaskablePPO, RecurrentPPO])), env)
    assert compared(model, env_id, kwargs) == plain_loop(env, model)


def test_so_does_one_behind_further_wrappers_and_one_that_takes_plans():
    def wrap(env):
        return stacked(Decisions(env))

    env = gym.make("OMFL-v0", n=30, k=8, horizon=200)
    model, kwargs = untrained(PPO, wrap(env)), {"n": 30, "k": 8, "horizon": 200}
    assert compared(make(model, env, wrap=wrap), kwargs=kwargs) == plain_loop(wrap(env), model)

    model = untrained(PPO, Decisions(gym.make("OMFL-v0", **STUCK)))
    model.policy.action_net.bias.data[-1] = 1000
    assert compared(model, kwargs=STUCK) == [9 + 24 * 2]


def requests_of(envs):
    return {row.tobytes() for row in engine_of(envs.envs.unwrapped).lanes.requests}


@pytest.mark.parametrize("view", ["decisions", "shortlist", None])
def test_make_vec_env_plays_no_test_episode_whatever_the_seed(view, tmp_path):
    result = compare("OMFL-v0", ["stay"], reference="stay")
    tested, drawn = {episode.requests.tobytes() for episode in result._played["stay"]}, []
    for own, given_by_sb3 in [(0, None), (0, 8), (1, 8), (0, 8)]:
        envs = make_vec_env("OMFL-v0", 8, own, view)
        model = PPO("MlpPolicy" if view else "MultiInputPolicy", envs, seed=given_by_sb3)
        envs.reset()
        drawn.append(requests_of(envs))
    assert drawn[1] == drawn[3] and len(tested.union(*drawn)) == 200 + 3 * 8
    model.save(tmp_path / "model")
    for each in (model, PPO.load(tmp_path / "model")):
        assert compare("OMFL-v0", {"mine": each}, {"horizon": 8}, 20).agents["mine"].notes == []


def test_of_a_list_it_plays_the_first_70_percent_and_so_earns_a_verdict():
    kwargs = {"requests": [*np.arange(70) % 19, *[19] * 30]}
    envs = make_vec_env("OMFL-v0", 200, window=5, **kwargs)
    envs.reset()
    requests = engine_of(envs.envs.unwrapped).lanes.requests
    assert requests.shape == (200, 5) and requests.max() == 18
    model = PPO("MlpPolicy", VecNormalize(envs))
    assert compare("OMFL-v0", {"mine": model}, kwargs, window=2).agents["mine"].verdict


def test_stock_ppo_learns_to_wait_out_a_decoy_and_then_to_move():
    """Node 1 draws 3 requests and no more, and node 2 draws the other 40."""
    check_env(gym.make("OMFL-v0", view="decisions"))
    kwargs = {"metric": "uniform", "n": 3, "k": 1, "move_cost": 1.5}
    kwargs["requests"] = lambda rng: [1] * 3 + [2] * 40
    model = PPO(
        "MlpPolicy", make_vec_env("OMFL-v0", 16, **kwargs), n_steps=32, batch_size=128, seed=0
    )
    rows = compare("OMFL-v0", {"mine": model.learn(4000), "rule": "rent-or-buy"}, kwargs, 2).agents
    assert (rows["mine"].moves, rows["rule"].moves) == (1, 2)
    assert rows["mine"].regret < rows["rule"].regret


@pytest.mark.parametrize("env_id", PROBLEMS[:2])
def test_counterfactual_rewards_sum_to_the_lead_over_the_rule(env_id):
    kwargs = {"horizon": 40, "move_cost": 2}
    view = gym.make_vec(env_id, 8, autoreset_mode="SameStep", view="decisions", **kwargs)
    rule = RentOrBuy(view.unwrapped.problem, 1.5, 0.3)
    envs, rng = RolloutReward(view, rule.rule), np.random.default_rng(0)
    envs.reset(seed=0)
    totals, means = np.zeros(8), np.full(8, np.nan)
    while np.isnan(means).any():
        _, rewards, ended, _, info = envs.step(rng.integers(6, size=8))
        totals += rewards * np.isnan(means)
        for lane in np.flatnonzero(ended & np.isnan(means)):
            means[lane] = info["final_info"]["mean_cost"][lane]
    by_rule = compare(env_id, {"rule": rule}, kwargs, 8, reference="rule")._played["rule"]
    leads = [episode.cost.mean() for episode in by_rule] - means
    assert totals == pytest.approx(10 / 2 * leads) and leads.any()


def test_a_users_generator_is_called_for_a_pool_and_not_for_every_episode(tmp_path, monkeypatch):
    monkeypatch.setattr("omfl_agents.training.task._MOST_CALLS", 100)
    calls = []
    kwargs = {"n": 6, "k": 2, "requests": lambda rng: calls.append(0) or rng.integers(6, size=8)}
    omfl_agents.train("OMFL-v0", kwargs, 4000, out=tmp_path, search_steps=50_000, progress=False)
    assert len(calls) < 100 + 256 + 3 * 16  # the pool, validation, and tuning


@pytest.mark.draws_curve
def test_a_run_keeps_its_learning_curve(tmp_path):
    omfl_agents.train(
        "M-OMFL-v0", {"horizon": 16}, 300, out=tmp_path, search_steps=500, progress=False
    )
    assert (tmp_path / "learning-curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("env_id", PROBLEMS[:2])
@settings(max_examples=60)
@given(data=st.data())
def test_replan_ends_each_round_on_the_best_configuration_for_its_price(env_id, data):
    case, factor = data.draw(cases(env_id)), data.draw(st.sampled_from([0.5, 1, 2.5]))
    game, env = case.game, case.make()
    steps = run(env, acting(make("replan", env, factor=factor)))
    ends = {info["t"]: obs["facilities"].tolist() for obs, _, info in steps}
    for t, sites in ends.items():
        before, seen = ends.get(t - 1, game.start), case.requests[:t]

        def value(sites, before=before, seen=seen):
            travel = sum(game.d[a][b] for a, b in zip(before, sites, strict=True))
            return game.service(list(sites), seen) + factor * game.move_cost * travel

        assert value(sites) == pytest.approx(min(map(value, product(range(game.n), repeat=game.k))))


def test_replan_gets_out_where_single_moves_are_stuck_also_past_enumeration(monkeypatch):
    assert compared("rent-or-buy", kwargs=STUCK) == [24 * 4]
    assert compared("replan", kwargs=STUCK) == [9 + 24 * 2]
    monkeypatch.setattr("omfl_gym.optimum.methods._MAX_CONFIGURATIONS", 1)
    agent = make("replan", env := gym.make("OMFL-v0", **STUCK))
    assert run(env, acting(agent))[-1][2]["cost"] == 9 + 24 * 2 and "local search" in agent.notes[0]


@pytest.mark.slow
def test_on_the_store_log_plans_beat_tuned_dga(reference_data):
    log = read_log(reference_data / "logs/store_openings.csv", nodes=200)
    kwargs = {"metric": log.metric, "requests": log.requests, "k": 10}
    rows = compare("OMFL-v0", ["replan-tuned", "pretrained"], kwargs).agents
    assert rows["replan-tuned"].regret <= 0.75 * rows["dga-tuned"].regret
    assert rows["pretrained"].difference < 0
