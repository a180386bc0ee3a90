"""A user's model scores in a comparison as it does in a plain loop."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO

import omfl_agents
from omfl_agents import make
from omfl_gym import Decisions, Shortlist
from tests.comparisons import compared, stacked
from tests.games import PROBLEMS, STUCK, acting, cases, run
from tests.models import plain_loop, untrained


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


@pytest.mark.parametrize("env_id", PROBLEMS)
@settings(max_examples=15)
@given(data=st.data())
@pytest.mark.slow
def test_a_model_of_the_view_scores_in_compare_as_it_does_on_the_view(env_id, data):
    source = data.draw(st.sampled_from(["hotspots", "chase"]))
    kwargs = data.draw(cases(env_id)).kwargs | {"requests": source, "horizon": 50}
    env = Decisions(gym.make(env_id, **kwargs), *data.draw(st.sampled_from([(), (2, False)])))
    model = untrained(data.draw(st.sampled_from([PPO, MaskablePPO, RecurrentPPO])), env)
    assert compared(model, env_id, kwargs) == plain_loop(env, model)


def test_a_model_behind_further_wrappers_or_that_takes_plans_scores_as_on_the_view():
    def wrap(env):
        return stacked(Decisions(env))

    env = gym.make("OMFL-v0", n=30, k=8, horizon=200)
    model, kwargs = untrained(PPO, wrap(env)), {"n": 30, "k": 8, "horizon": 200}
    assert compared(make(model, env, wrap=wrap), kwargs=kwargs) == plain_loop(wrap(env), model)

    model = untrained(PPO, Decisions(gym.make("OMFL-v0", **STUCK)))
    model.policy.action_net.bias.data[-1] = 1000
    assert compared(model, kwargs=STUCK) == [9 + 24 * 2]
