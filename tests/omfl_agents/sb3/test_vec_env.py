"""SB3VecEnv against Stable-Baselines3's own DummyVecEnv."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecVideoRecorder

from omfl_agents import SB3VecEnv, make, make_vec_env
from tests.games import PROBLEMS
from tests.models import same_step_batch

SAME_STEP = {"autoreset_mode": "SameStep"}


def dummy(lanes=2, **arguments):
    return DummyVecEnv([lambda: Monitor(gym.make("OMFL-v0", **arguments))] * lanes)


def plain(observations):
    return dict(observations) if isinstance(observations, dict) else observations


def batch(lanes=2, **arguments):
    return gym.make_vec("OMFL-v0", lanes, **SAME_STEP, **arguments)


@pytest.mark.parametrize(
    "arguments", [{}, {"view": "decisions"}, {"map_seed": [1, 2]}, {"requests": "chase"}]
)
@pytest.mark.parametrize("copy", [True, False])
def test_the_adapter_gives_what_dummy_vec_env_gives(arguments, copy):
    ours = SB3VecEnv(batch(horizon=4, copy=copy, **arguments))
    theirs, results = dummy(horizon=4, **arguments), []
    for envs in (ours, theirs):
        envs.seed(3)
        steps = [(envs.reset(), list(envs.reset_infos))]
        for action in (0, 2, 0, 0, 0, 1, 0, 0, 0, 0):
            steps.append((*envs.step(np.array([action, 0])), list(envs.reset_infos)))
        for info in (info for step in steps[1:] for info in step[3] if "episode" in info):
            info["episode"] = info["episode"]["l"], round(info["episode"]["r"], 6)  # as Monitor
        results.append([(plain(step[0]), *step[1:]) for step in steps])
    assert data_equivalence(*results)


@pytest.mark.parametrize(
    "wrap", [NormalizeReward, lambda envs: NormalizeReward(RecordEpisodeStatistics(envs))]
)
def test_returns_are_true_behind_a_reward_wrapper(wrap):
    scores = []
    for envs in (SB3VecEnv(wrap(batch(horizon=9))), dummy(horizon=9)):
        envs.seed(0)
        scores.append(evaluate_policy(make("stay", envs), envs, 2)[0])
    assert scores[0] == pytest.approx(scores[1])


def test_the_adapter_renders_and_records(tmp_path):
    ours, theirs = SB3VecEnv(batch(render_mode="rgb_array")), dummy(render_mode="rgb_array")
    for envs in (ours, theirs):
        envs.seed(0)
        envs.reset()
    assert np.array_equal(ours.render(), theirs.render())
    recorder = VecVideoRecorder(ours, str(tmp_path), lambda step: step == 0, video_length=1)
    recorder.reset()
    recorder.step(np.zeros(2, int))
    recorder.close()
    assert [path.stat().st_size > 1000 for path in tmp_path.glob("*.mp4")] == [True]


class Spy(gym.vector.VectorWrapper):
    level, heard = 0, ()

    def reset(self, *, seed=None, options=None):
        self.heard += (options,)
        return self.env.reset(seed=seed, options=options)

    def set_level(self, level):
        self.level = level


@pytest.mark.filterwarnings("ignore:reset ignores the option")
def test_options_methods_and_attributes_reach_a_wrapper():
    envs = SB3VecEnv(spy := Spy(batch()))
    envs.set_options({"a": 1})
    envs.reset()
    envs.set_options([{}, {"b": 2}])
    envs.reset()
    assert data_equivalence(spy.heard, ({"a": 1}, None, {"b": 2, "reset_mask": np.arange(2) == 1}))
    assert envs.env_method("set_level", 5) == [None, None]
    assert envs.env_method("get_wrapper_attr", "level", indices=1) == [5]
    assert [mask.shape for mask in envs.env_method("action_masks", indices=[1])] == [(81,)]
    for curriculum in (envs.set_attr, lambda *pair: envs.env_method("set_wrapper_attr", *pair)):
        with pytest.raises(AttributeError, match="move_cost is fixed"):
            curriculum("move_cost", 9)


def test_lanes_that_are_environments_keep_their_nested_infos_and_attributes():
    wrappers = [gym.wrappers.RecordEpisodeStatistics]
    envs = SB3VecEnv(gym.make_vec("OMFL-v0", 2, "sync", SAME_STEP, wrappers, requests=[7, 9]))
    envs.reset()
    envs.step(np.array([0, 8]))
    infos = envs.step(np.array([0, 0]))[3]
    assert infos[0]["episode"]["l"] == 2 and "episode" not in infos[1]
    assert envs.get_attr("history") == [[7], [7, 9]]


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_the_adapter_behaves_as_sb3s_own_vec_env(env_id):
    ours = SB3VecEnv(same_step_batch(env_id, horizon=6))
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


def test_a_batchs_result_is_never_split_between_its_lanes():
    envs = make_vec_env("OMFL-v0", 2, view=None, map_seed=range(9))
    with pytest.raises(ValueError, match=r"call reset\(\)"):
        envs.env_method("reset")
    observations = envs.reset()
    assert envs.get_attr("history") == [[request] for request in observations["request"]]
    for seed, distances in zip(
        observations["map_seed"][:, 0], envs.get_attr("distances"), strict=True
    ):
        assert np.array_equal(distances, gym.make("OMFL-v0", map_seed=seed).unwrapped.distances)
