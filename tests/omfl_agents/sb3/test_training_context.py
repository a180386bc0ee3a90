"""A user's model is played as it was trained, or refused; and what is not known is not claimed."""

from contextlib import closing

import gymnasium as gym
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import omfl_agents
from omfl_agents import SB3VecEnv, make, make_vec_env
from omfl_gym import Shortlist, VectorShortlist
from omfl_gym.views.view import RECORD
from tests.comparisons import ID, SMALL, compared, notes_on
from tests.models import plain_loop, untrained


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


def normalised(**options):
    batch = gym.make_vec(ID, 4, autoreset_mode="SameStep", **SMALL)
    envs = VecNormalize(SB3VecEnv(VectorShortlist(batch)), **options)
    return untrained(PPO, envs).learn(256), envs


def test_vecnormalizes_statistics_are_applied_or_asked_for(tmp_path):
    (model, envs), env = normalised(), Shortlist(gym.make(ID, **SMALL))
    expected = plain_loop(
        env, lambda obs: model.predict(envs.normalize_obs(obs), None, None, True)[0]
    )
    assert compared(model) == expected != plain_loop(env, model)
    assert compared(make(model, env, wrap=Shortlist)) == expected
    model.save(tmp_path / "model")
    assert compared(PPO.load(tmp_path / "model", env=envs)) == expected
    with pytest.raises(ValueError, match=r"VecNormalize\.load"):
        compared(PPO.load(tmp_path / "model"))

    model, _ = normalised(norm_obs=False)
    model.save(tmp_path / "rewards")
    assert compared(PPO.load(tmp_path / "rewards")) == plain_loop(env, model)


def test_a_loaded_model_that_saw_no_positions_is_shown_none(tmp_path):
    env = Shortlist(gym.make(ID, **SMALL), coordinates=False)
    untrained(PPO, env).learn(64).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    assert compared(model) == plain_loop(env, model) != compared(make(model, env, coordinates=True))


@pytest.mark.slow
def test_a_lane_in_another_process_survives_questions_about_its_lambda():
    def lane():
        return gym.make(
            "omfl_gym:G-OMFL-v0", requests=[1, 2] * 9, service=lambda v, x, y: y / (1 + x)
        )

    with closing(SubprocVecEnv([lane], "spawn")) as lanes:
        agent = omfl_agents.make(PPO("MultiInputPolicy", lanes), lanes)
        assert agent._seen.requests == 18 and lanes.reset()["demand"].sum() == 1
