"""A run's algorithms, rewards, validation and monitoring."""

import gymnasium as gym
import numpy as np
import pytest

import omfl_agents
from omfl_agents import compare
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.experiment import seeds
from omfl_agents.training import task
from omfl_agents.training.rollouts import RolloutReward
from tests.games import PROBLEMS, played, slow
from tests.trainings import description, weights

SMALL = {"n": 6, "k": 2, "horizon": 16}
QUICK = {"steps": 2048, "lanes": 16, "rollout": 16, "progress": False}


@pytest.mark.parametrize("view", ["decisions", "shortlist"])
@pytest.mark.parametrize("algo", ["PPO", *slow("MaskablePPO", "A2C", "DQN")])
@pytest.mark.slow
def test_every_algorithm_trains_reproducibly(algo, view, tmp_path):
    settings = QUICK | {
        "steps": 1024,
        "view": view,
        "algo": algo,
        "search_steps": 0,
        "batch_size": 64,
    }
    one, again = (omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / n, **settings) for n in "ab")
    idle = omfl_agents.train("OMFL-v0", SMALL, out=tmp_path / "c", learning_rate=0, **settings)
    assert weights(one) == weights(again) != weights(idle)
    assert {entry["stage"] for entry in description(one)["validation"]} == {algo}


def test_the_best_policy_on_validation_episodes_is_the_one_kept(tmp_path):
    folder = omfl_agents.train(
        "OMFL-v0", SMALL, out=tmp_path, learning_rate=1, search_steps=0, **QUICK
    )
    costs = [entry["mean_cost"] for entry in description(folder)["validation"]]
    env = gym.make("OMFL-v0", **SMALL)
    count = 8 * task.MOST_EPISODES  # A run with a forecast validates on so many.
    episodes = played(omfl_agents.make(folder, env), env, seeds.VALIDATION, count)
    assert np.mean([episode.cost for episode in episodes]) == pytest.approx(min(costs))
    assert costs[-1] > min(costs)


def test_tensorboard_gets_the_regret_beside_dgas(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    omfl_agents.train("OMFL-v0", SMALL, out=tmp_path, tensorboard=True, search_steps=0, **QUICK)
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert events.Tags()["scalars"] == [
        "PPO/regret",
        "PPO/tuned DGA",
        "PPO/tuned rent-or-buy",
        "PPO/tuned forecast",
    ]
    assert [event.step for event in events.Scalars("PPO/regret")][-1] == 2048


@pytest.mark.parametrize("env_id", PROBLEMS[:2])
def test_rollout_rewards_sum_to_the_lead_over_the_rule(env_id):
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


@pytest.mark.draws_curve
def test_a_run_keeps_its_learning_curve(tmp_path):
    omfl_agents.train(
        "M-OMFL-v0", {"horizon": 16}, 300, out=tmp_path, search_steps=500, progress=False
    )
    assert (tmp_path / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
