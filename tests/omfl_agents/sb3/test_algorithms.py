"""Stable-Baselines3's own checker, tools and algorithms on these environments."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

import omfl_agents
from omfl_agents import SB3VecEnv, compare, make_vec_env
from omfl_agents.registry import agent_names
from omfl_gym import Shortlist, VectorShortlist
from omfl_gym.scenarios import SCENARIOS
from tests.games import run
from tests.models import plain_loop, same_step_batch


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_sb3s_checker_is_silent(env_id):
    check_env(gym.make(env_id))
    check_env(Shortlist(gym.make(env_id)))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_subprocesses_need_no_import(method):
    envs = SubprocVecEnv([lambda: gym.make("omfl_gym:OMFL-v0")], start_method=method)
    try:
        envs.seed(2)
        assert envs.reset()["request"][0] == gym.make("OMFL-v0").reset(seed=2)[0]["request"]
        assert get_action_masks(envs).sum() == 1 + 4 * 19
    finally:
        envs.close()


@pytest.mark.parametrize("name", agent_names())
@pytest.mark.slow
def test_evaluate_policy_takes_every_agent(name):
    env_id, kwargs = ("M-OMFL-v0" if name == "marking" else "OMFL-v0"), {"n": 6, "k": 2}
    env = gym.make(env_id, requests=[5, 4, 5, 5, 3] * 4, **kwargs)
    # This agent must know a generator, and can then play any list of that length.
    own = gym.make(env_id, requests="zipf", horizon=20, **kwargs) if name == "best-online" else None
    (expected,) = plain_loop(env, omfl_agents.make(name, own or env), 1)
    for envs in (
        Monitor(env),
        SB3VecEnv(same_step_batch(env_id, 1, requests=env.history, **kwargs)),
    ):
        mean, _ = evaluate_policy(omfl_agents.make(name, own or envs), envs, n_eval_episodes=1)
        assert mean == pytest.approx(-expected)


def test_maskable_ppo_on_the_plain_environment_plays_only_allowed_actions():
    envs = SB3VecEnv(same_step_batch("M-OMFL-v0", n=3, k=1, beta=1, horizon=8, reward="regret"))
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=32, batch_size=48, n_epochs=1, seed=0)
    buffer = model.learn(96).rollout_buffer
    masks, actions = buffer.action_masks.reshape(96, 4), buffer.actions.ravel().astype(int)
    assert masks.any(axis=1).all() and not masks[:, 0].all()
    assert masks[np.arange(96), actions].all()


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (PPO, {"n_steps": 16, "batch_size": 128, "n_epochs": 4, "learning_rate": 3e-3}),
        (A2C, {"learning_rate": 3e-3}),
        (DQN, {"learning_rate": 3e-3, "target_update_interval": 200, "buffer_size": 5000}),
    ],
)
def test_stock_algorithms_learn_on_the_shortlist(algorithm, options):
    """All demand is on one far node: moving there at once costs 1, and staying costs 12."""
    kwargs = {"metric": "uniform", "n": 4, "k": 1, "requests": [3] * 12, "reward": "regret"}
    envs = SB3VecEnv(VectorShortlist(same_step_batch(lanes=16, **kwargs)))
    model = algorithm("MlpPolicy", envs, gamma=0.9, seed=0, **options).learn(4000)
    env = Shortlist(gym.make("OMFL-v0", **kwargs))
    steps = run(env, lambda obs: model.predict(obs, deterministic=True)[0])
    assert [info["cost"] for _, _, info in steps][:3] == [1, 2, 1]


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
