"""`RegretCallback` shows what `compare` would, on episodes that are not the test's."""

import csv

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from omfl_agents import MovePolicy, RegretCallback, compare, make, make_vec_env
from tests.games import run

SMALL = {"n": 6, "k": 2, "horizon": 12}


@pytest.fixture(autouse=True)
def few_episodes(monkeypatch):
    monkeypatch.setattr("omfl_agents.training.validation._VALIDATION_REQUESTS", 1)


def regret_in_compare(agent, callback, env_id, arguments):
    """`compare` refuses the validation's seeds, so each episode is given to it as a list."""
    env = gym.make(env_id, **arguments)
    regrets = []
    for seed in callback.seeds:
        run(env, seed=seed)
        episode = arguments | {"requests": env.history}
        regrets.append(compare(env_id, {"a": agent}, episode, reference="a").agents["a"].regret)
    return np.mean(regrets)


@pytest.mark.parametrize(
    ("env_id", "view", "arguments"),
    [
        ("OMFL-v0", None, SMALL),
        ("M-OMFL-v0", None, SMALL | {"beta": 1}),
        ("G-OMFL-v0", "decisions", SMALL),
    ],
)
@pytest.mark.slow
def test_its_figures_are_compares_and_it_keeps_the_best_model(env_id, view, arguments, tmp_path):
    callback = RegretCallback(env_id, arguments, every=64, save_best=tmp_path / "best")
    envs = make_vec_env(env_id, 4, view=view, **arguments)
    model = PPO("MlpPolicy" if view else MovePolicy, envs, n_steps=16, learning_rate=0.02, seed=0)
    model.learn(192, callback=callback)
    steps, regrets = zip(*callback.history, strict=True)
    assert steps == (64, 128, 192, 192) and len(set(regrets)) > 1
    assert regret_in_compare(model, callback, env_id, arguments) == pytest.approx(regrets[-1])
    best = PPO.load(tmp_path / "best.zip")
    assert regret_in_compare(best, callback, env_id, arguments) == pytest.approx(min(regrets))
    with pytest.raises(ValueError, match="seed must be at most"):
        compare(env_id, ["stay"], arguments, 1, callback.seeds[0])


def test_it_logs_beside_tuned_dga_to_the_console_and_tensorboard(tmp_path, capsys):
    callback = RegretCallback("OMFL-v0", SMALL, every=40)
    envs = make_vec_env("OMFL-v0", 4, **SMALL)
    DQN("MlpPolicy", envs, buffer_size=200, tensorboard_log=tmp_path).learn(48, callback=callback)
    dga = make("dga-tuned", gym.make("OMFL-v0", **SMALL))
    expected = regret_in_compare(dga, callback, "OMFL-v0", SMALL)
    events = EventAccumulator(str(tmp_path / "DQN_1")).Reload()
    logged = [(event.step, event.value) for event in events.Scalars("validation/regret")]
    assert np.array(logged) == pytest.approx(np.array(callback.history))
    assert events.Scalars("validation/tuned_dga_regret")[0].value == pytest.approx(expected)
    first = f"40 steps: regret {callback.history[0][1]:.2f}, tuned DGA {expected:.2f}"
    assert capsys.readouterr().out.startswith(first)


def test_a_normalised_model_is_saved_with_its_statistics_and_nothing_is_replaced(tmp_path):
    callback = RegretCallback("OMFL-v0", SMALL, save_best=tmp_path / "best.zip")
    envs = VecNormalize(make_vec_env("OMFL-v0", 4, **SMALL))
    PPO("MlpPolicy", envs, n_steps=16).learn(64, callback=callback)
    saved = make(f"sb3:{tmp_path}/best.zip+{tmp_path}/best.pkl", gym.make("OMFL-v0", **SMALL))
    found = regret_in_compare(saved, callback, "OMFL-v0", SMALL)
    assert found == pytest.approx(callback.history[0][1])
    with pytest.raises(ValueError, match="already exists"):
        RegretCallback("OMFL-v0", SMALL, save_best=tmp_path / "best")


def test_a_model_behind_wrappers_needs_wrap_and_is_refused_before_it_trains():
    model = PPO("MlpPolicy", FlattenObservation(gym.make("OMFL-v0", **SMALL)), n_steps=64)
    with pytest.raises(ValueError, match="wrap="):
        model.learn(64, callback=RegretCallback("OMFL-v0", SMALL))
    assert model.num_timesteps == 0
    model.learn(
        64, callback=(callback := RegretCallback("OMFL-v0", SMALL, wrap=FlattenObservation))
    )
    assert [steps for steps, _ in callback.history] == [64]
    assert len(callback.seeds) == 8


def test_it_takes_episodes_and_a_reference_and_logs_the_step(tmp_path, capsys):
    callback = RegretCallback("OMFL-v0", SMALL, every=50, episodes=5, reference="rent-or-buy")
    model = PPO(MovePolicy, gym.make("OMFL-v0", **SMALL), n_steps=64, learning_rate=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(64, callback=callback).logger.close()
    rows = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    rows = [row for row in rows if row["validation/regret"]]
    assert [row["time/total_timesteps"] for row in rows] == ["50", "64"] and len(
        callback.seeds
    ) == 5
    expected = regret_in_compare("rent-or-buy", callback, "OMFL-v0", SMALL)
    assert float(rows[0]["validation/reference_regret"]) == pytest.approx(expected)
    assert f"rent-or-buy {expected:.2f} (no better than never moving)" in capsys.readouterr().out


def test_the_note_on_g_omfls_reward_comes_before_the_first_validation(capsys):
    callback = RegretCallback("G-OMFL-v0", SMALL, episodes=2, reference="stay")
    PPO(MovePolicy, gym.make("G-OMFL-v0", **SMALL), n_steps=64, n_epochs=1).learn(64, callback)
    assert "reward='regret'" in capsys.readouterr().out.splitlines()[0]
