"""The wrappers behind which a model was trained are noticed."""

import gymnasium as gym
import pytest
from gymnasium.wrappers import NormalizeObservation
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import omfl_gym
from omfl_agents import SB3VecEnv, make
from omfl_gym import Shortlist
from tests.comparisons import ID, SMALL, MoveAndClose, ToRequest, compared, notes_on, stacked
from tests.models import plain_loop, untrained

SAME_STEP = {"autoreset_mode": "SameStep"}


class Mirrored(gym.ActionWrapper):
    def action(self, action):
        return 5 - action


class Tagged(gym.Wrapper):
    level = 0


def async_lanes(wrappers, **arguments):
    return SB3VecEnv(gym.make_vec("OMFL-v0", 2, "async", SAME_STEP, wrappers, **SMALL, **arguments))


def test_wrappers_in_async_lanes_are_seen():
    envs = async_lanes([Mirrored], view="decisions")
    model = untrained(PPO, envs)
    with pytest.raises(ValueError, match=r"behind Mirrored.*wrap=f"):
        compared(model)
    env = gym.make("OMFL-v0", **SMALL)
    wrapped = make(model, env, wrap=lambda env: Mirrored(omfl_gym.Decisions(env)))
    assert compared(wrapped) == plain_loop(Mirrored(omfl_gym.Decisions(env)), model)
    envs.close()
    assert "closed lanes" in notes_on(model)[0]


def test_attributes_and_masks_of_async_lanes_are_reached():
    envs = async_lanes([Tagged, gym.wrappers.RecordEpisodeStatistics], view="shortlist")
    model = untrained(MaskablePPO, envs).learn(64)
    envs.set_attr("level", 3, indices=1)
    assert (envs.get_attr("level"), envs.get_attr("k")) == ([0, 3], [2, 2])
    with pytest.raises(AttributeError, match="move_cost is fixed"):
        envs.set_attr("move_cost", 3)
    assert notes_on(model) == ["was trained behind Tagged, which is taken to change nothing"]
    envs.close()


class Halved(gym.Wrapper):
    """Keeps the spaces, and is no ObservationWrapper."""

    def step(self, action):
        obs, *rest = self.env.step(action)
        return obs / 2, *rest


@pytest.mark.parametrize(
    "wrap",
    [
        ToRequest,
        MoveAndClose,
        stacked,
        lambda env: NormalizeObservation(Shortlist(env)),
        lambda env: Halved(Shortlist(env)),
    ],
)
def test_a_model_from_behind_other_wrappers_is_refused_with_the_remedy(wrap):
    with pytest.raises(ValueError, match="wrap=f"):
        compared(untrained(PPO, wrap(gym.make(ID, **SMALL))))


def test_a_wrapper_that_changes_only_rewards_is_no_obstacle():
    class Bonus(gym.Wrapper):
        def step(self, action):
            obs, reward, *rest = self.env.step(action)
            return obs, reward + 1, *rest

    env = Bonus(Shortlist(gym.make(ID, **SMALL)))
    model = untrained(PPO, env)
    assert compared(model) == plain_loop(env, model) and make(model, env).notes == []
