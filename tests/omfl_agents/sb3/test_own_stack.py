"""A model behind Stable-Baselines3's own wrappers scores as it does in its own loop."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from omfl_agents import compare, make, make_vec_env
from omfl_gym import Decisions
from tests.comparisons import ID, SMALL, compared, notes_on
from tests.models import untrained


class Reversed(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(self.action_space.n - 1 - actions)

    def step_wait(self):
        return self.venv.step_wait()


class OnlyWaits(Reversed):
    """Masks every action but the one that `Reversed` turns into 0."""

    def env_method(self, name, *args, **kwargs):
        return [np.arange(self.action_space.n) == self.action_space.n - 1] * self.num_envs


def own_loop(envs, model):
    costs = []
    for seed in range(3):
        envs.seed(seed)
        seen, done = envs.reset(), [False]
        while not done[0]:
            masks = {"action_masks": get_action_masks(envs)} if type(model) is MaskablePPO else {}
            seen, _, done, infos = envs.step(model.predict(seen, deterministic=True, **masks)[0])
        costs.append(infos[0]["cost"])
    return costs


def one_lane(view="decisions"):
    return DummyVecEnv([lambda: gym.make(ID, view=view, **SMALL)])


def stacked(envs):
    return VecCheckNan(VecFrameStack(envs, 3))


@pytest.mark.parametrize("view", ["decisions", "shortlist"])
@pytest.mark.parametrize("stack", [stacked, Reversed, OnlyWaits])
def test_a_model_is_played_through_its_own_stack(stack, view):
    model = untrained(MaskablePPO, stack(make_vec_env(ID, 4, view=view, **SMALL)))
    assert compared(model) == own_loop(stack(one_lane(view)), model)
    assert (compared(model) == compared("stay")) == (stack is OnlyWaits)


@pytest.mark.parametrize("move_cost", [3, 1000])
def test_episodes_may_begin_with_quiet_rounds_or_have_no_decision_at_all(move_cost):
    """The decision view plays those in its reset, which a `VecEnv` calls a second time."""
    game = SMALL | {"move_cost": move_cost}
    model = untrained(PPO, stacked(make_vec_env(ID, 2, **game)))
    lane = DummyVecEnv([lambda: gym.make(ID, view="decisions", **game)])
    row = compare(ID, {"model": model}, game, 3, reference="stay").agents["model"]
    assert row.cost == pytest.approx(np.mean(own_loop(stacked(lane), model)))


def test_statistics_inside_the_stack_apply_there_and_stay_as_they_are(tmp_path):
    envs = VecNormalize(make_vec_env(ID, 2, **SMALL))
    model = untrained(PPO, stacked(envs)).learn(64)
    envs.save(tmp_path / "statistics")
    frozen = VecNormalize.load(tmp_path / "statistics", one_lane())
    frozen.training = False
    assert compared(model) == compared(model) == own_loop(stacked(frozen), model)


def test_a_saved_model_is_refused_with_a_remedy_that_gives_its_score(tmp_path):
    model = untrained(PPO, stacked(make_vec_env(ID, 2, **SMALL)))
    model.save(tmp_path / "model")
    name, env = f"sb3:{tmp_path}/model.zip", gym.make(ID, **SMALL)
    with pytest.raises(ValueError, match=r"wrap=f.*DummyVecEnv"):
        make(name, env)
    agent = make(name, env, wrap=lambda env: stacked(DummyVecEnv([lambda: Decisions(env)])))
    assert compared(agent) == own_loop(stacked(one_lane()), model)
    imitated = make(
        model, env, wrap=lambda env: FlattenObservation(FrameStackObservation(Decisions(env), 3))
    )
    assert "VecFrameStack" in imitated.notes[0]


def dqn(env):
    return DQN("MlpPolicy", env, learning_starts=16, buffer_size=99, seed=99).learn(32)


def test_an_off_policy_model_is_taken_for_normalised_only_if_it_was(tmp_path):
    def halved(env):
        view = Decisions(env)
        return TransformObservation(view, lambda seen: seen / 2, view.observation_space)

    env, plain = gym.make(ID, **SMALL), dqn(make_vec_env(ID, 2, **SMALL))
    plain.save(tmp_path / "plain")
    assert make(plain, env).notes == make(f"sb3:{tmp_path}/plain", env).notes == []
    assert make(dqn(halved(gym.make(ID, **SMALL))), env, wrap=halved).notes == []
    normalised = dqn(VecNormalize(make_vec_env(ID, 2, **SMALL)))
    normalised.save(tmp_path / "normalised")
    with pytest.raises(ValueError, match="lost its statistics"):
        make(f"sb3:{tmp_path}/normalised", env)
    assert any("bare policy" in note for note in notes_on(normalised.policy))
