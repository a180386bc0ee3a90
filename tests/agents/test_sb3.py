import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import omfl_agents
from omfl_agents import SB3VecEnv
from omfl_agents.registry import agent_names
from omfl_gym import Shortlist, VectorShortlist
from omfl_gym.scenarios import SCENARIOS
from tests.agents.test_any_agent import plain_loop
from tests.games import PROBLEMS, acting, run


def batch(env_id="OMFL-v0", lanes=3, **kwargs):
    return gym.make_vec(env_id, lanes, autoreset_mode="SameStep", **kwargs)


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_sb3s_checker_is_silent(env_id):
    check_env(gym.make(env_id))
    check_env(Shortlist(gym.make(env_id)))


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_adapter_behaves_as_sb3s_own_vec_env(env_id):
    ours = SB3VecEnv(batch(env_id, horizon=6))
    theirs = DummyVecEnv([lambda: Monitor(gym.make(env_id, horizon=6))] * 3)
    assert is_masking_supported(ours) and ours.get_attr("render_mode") == [None] * 3
    assert ours.seed(4) == theirs.seed(4)
    # Compared only at the end, so that a reused buffer would show.
    mine, expected = [ours.reset()], [dict(theirs.reset())]
    rng = np.random.default_rng(0)
    for _ in range(30):
        actions = rng.integers(30, size=3) * (rng.random(3) < 0.3)
        for envs, seen in ((ours, mine), (theirs, expected)):
            obs, rewards, dones, infos = envs.step(actions)
            last = [info for info, done in zip(infos, dones, strict=True) if done]
            keys = ("terminal_observation", "TimeLimit.truncated", "cost")
            totals = [(round(info["episode"]["r"], 4), info["episode"]["l"]) for info in last]
            seen += [dict(obs), rewards, dones, get_action_masks(envs), totals]
            seen += [[info[key] for key in keys] for info in last]
    mine.append(ours.reset())  # the seed counts once
    expected.append(dict(theirs.reset()))
    np.testing.assert_equal(mine, expected)


def test_the_adapter_refuses_another_autoreset_mode():
    with pytest.raises(ValueError, match="SameStep"):
        SB3VecEnv(gym.make_vec("OMFL-v0", 2))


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
def test_evaluate_policy_takes_every_agent(name):
    env_id, kwargs = ("M-OMFL-v0" if name == "marking" else "OMFL-v0"), {"n": 6, "k": 2}
    env = gym.make(env_id, requests=[5, 4, 5, 5, 3] * 4, **kwargs)
    (expected,) = plain_loop(env, omfl_agents.make(name, env), 1)
    for envs in (Monitor(env), SB3VecEnv(batch(env_id, 1, requests=env.history, **kwargs))):
        mean, _ = evaluate_policy(omfl_agents.make(name, envs), envs, n_eval_episodes=1)
        assert mean == pytest.approx(-expected)


def test_maskable_ppo_on_the_plain_environment_plays_only_allowed_actions():
    envs = SB3VecEnv(batch("M-OMFL-v0", n=3, k=1, beta=1, horizon=8, reward="regret"))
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
    envs = SB3VecEnv(VectorShortlist(batch(lanes=16, **kwargs)))
    model = algorithm("MlpPolicy", envs, gamma=0.9, seed=0, **options).learn(4000)
    env = Shortlist(gym.make("OMFL-v0", **kwargs))
    steps = run(env, lambda obs: model.predict(obs, deterministic=True)[0])
    assert [info["cost"] for _, _, info in steps][:3] == [1, 2, 1]


@pytest.mark.parametrize("view", [lambda env: env, Shortlist])
def test_a_users_model_enters_a_comparison_and_gets_its_masks(view):
    kwargs = {"n": 5, "k": 2, "beta": 1, "horizon": 12}
    env = view(gym.make("M-OMFL-v0", **kwargs))
    model = MaskablePPO("MlpPolicy" if view is Shortlist else "MultiInputPolicy", env, seed=0)
    masks = env.get_wrapper_attr("action_masks")
    steps = run(env, lambda obs: model.predict(obs, deterministic=True, action_masks=masks())[0])
    agents = {"model": model, "function": lambda obs: 0, "stay": "stay"}
    scores = omfl_agents.compare("M-OMFL-v0", agents, kwargs, episodes=1).agents
    assert scores["model"].cost == steps[-1][2]["cost"] > 0
    assert scores["function"] == scores["stay"]


def test_a_model_of_another_environment_is_refused():
    with pytest.raises(ValueError, match="neither this environment's"):
        omfl_agents.make(PPO("MlpPolicy", "CartPole-v1"), gym.make("OMFL-v0"))


def test_a_recurrent_model_keeps_its_memory_for_one_episode():
    class Counter:
        """Moves at its third step."""

        env = gym.make("OMFL-v0", metric="uniform", horizon=5)
        observation_space, action_space = env.observation_space, env.action_space

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            steps = np.where(episode_start, 0, 99 if state is None else state) + 1
            return np.where(steps == 3, 10, 0), steps

    agent = omfl_agents.make(Counter(), Counter.env)
    assert [run(Counter.env, acting(agent))[-1][2]["movement_cost"] for _ in range(2)] == [1, 1]
