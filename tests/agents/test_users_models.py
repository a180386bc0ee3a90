"""A user's model is played as it was trained, or refused; and what is not known is not claimed."""

import importlib
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import omfl_gym
from omfl_agents import SB3VecEnv, compare, make, make_vec_env
from omfl_gym.views.view import RECORD
from tests.agents.test_any_agent import SMALL, compared, plain_loop, untrained

SAME_STEP = {"autoreset_mode": "SameStep"}


def notes_on(agent, arguments=SMALL):
    return compare("OMFL-v0", {"mine": agent}, arguments, 10, reference="stay").agents["mine"].notes


@pytest.mark.parametrize(
    ("view", "key"),
    [
        (None, "recent"),
        (None, "occupancy"),
        ("graph", "surplus"),
        ("graph", "distances"),
        ("graph", "nodes"),
    ],
)
def test_a_zip_that_needs_statistics_is_refused_and_plays_with_them(view, key, tmp_path):
    envs = VecNormalize(make_vec_env("OMFL-v0", 4, view=view, **SMALL), norm_obs_keys=[key])
    model = untrained(PPO, envs).learn(64)
    model.save(tmp_path / "model")
    envs.save(tmp_path / "statistics.pkl")
    with pytest.raises(ValueError, match=r"sb3:MODEL.zip\+STATISTICS.pkl"):
        compared(f"sb3:{tmp_path}/model.zip")
    assert compared(f"sb3:{tmp_path}/model.zip+{tmp_path}/statistics.pkl") == compared(model)


@pytest.mark.parametrize("view", [None, "graph", "decisions"])
def test_a_model_whose_rewards_alone_were_normalised_plays_with_a_note(view, tmp_path):
    envs = make_vec_env("OMFL-v0", 2, view=view, **SMALL)
    model = untrained(PPO, VecNormalize(envs, norm_obs=False)).learn(64)
    model.save(tmp_path / "model")
    for loaded in (PPO.load(tmp_path / "model"), PPO.load(tmp_path / "model", env=envs)):
        assert compared(loaded) == compared(model)
        assert "played without statistics" in notes_on(loaded)[0]


def test_wrong_statistics_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    untrained(PPO, make_vec_env("OMFL-v0", 2, **SMALL)).save("model")
    VecNormalize(make_vec_env("OMFL-v0", 2, view="shortlist")).save("other.pkl")
    for name, message in [
        ("other.pkl", "other observations"),
        ("model.zip", "no pickle"),
        ("x", "no file x"),
    ]:
        with pytest.raises(ValueError, match=message):
            compared(f"sb3:model.zip+{name}")


@pytest.mark.parametrize("view", ["graph", "shortlist", "decisions"])
def test_hidden_positions_are_recorded_on_the_model_and_its_policy(view, tmp_path):
    envs = make_vec_env("OMFL-v0", 2, view=view, coordinates=False, **SMALL)
    model = untrained(PPO, envs)
    model.save(tmp_path / "model")
    for each in (model.policy, f"sb3:{tmp_path}/model.zip"):
        assert not make(each, envs).view.coordinates
    delattr(model.policy.observation_space, RECORD)
    assert "coordinates=False" in notes_on(model.policy)[0]


def test_no_maps_are_called_new_that_a_model_may_have_trained_on(tmp_path):
    first, second = (SMALL | {"map_seed": range(low, low + 2)} for low in (10, 20))
    model = untrained(PPO, make_vec_env("OMFL-v0", 2, **first))
    model.set_env(make_vec_env("OMFL-v0", 2, **second))
    model.save(tmp_path / "model")
    for maps in (first, second):
        assert notes_on(model, maps) == ["was trained on at least 2 of these 2 maps"]
    assert "has no record" in notes_on(f"sb3:{tmp_path}/model.zip", second)[0]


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


def test_the_command_finds_a_network_in_the_current_folder(omfl, monkeypatch):
    source = "from stable_baselines3.common.torch_layers import FlattenExtractor as Base\n"
    Path("own_network.py").write_text(source + "class Network(Base): pass\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        network = {"features_extractor_class": importlib.import_module("own_network").Network}
        PPO("MlpPolicy", make_vec_env("OMFL-v0", 2), policy_kwargs=network).save("model")
    del sys.modules["own_network"]
    status, _, errors = omfl(
        "compare", "OMFL-v0", "--episodes", 2, "--agents", "sb3:model.zip", "--reference", "stay"
    )
    assert status == 0, errors
