"""Users' code and saved models on the command line, and data sets for other libraries."""

import json
import sys
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO

import omfl_agents
import omfl_agents.datasets
from omfl_agents.sb3.saved_models import load_model
from tests.games import run

MODULE = """
import omfl_gym

def far(rng):
    return [2, 2, 1]

def idle(observation):
    return 0

LINE = [[0, 1, 4], [1, 0, 3], [4, 3, 0]]
omfl_gym.register("Line-v0", "OMFL-v0", metric=LINE, k=1, requests=far)
"""


@pytest.fixture
def module(omfl, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my_things.py").write_text(MODULE)
    Path("my_broken.py").write_text("1 / 0")
    yield
    sys.modules.pop("my_things", None)
    gym.registry.pop("Line-v0", None)


def test_an_agent_and_a_scenario_are_found_in_the_current_folder(omfl, module):
    agents = ["--agents", "my_things:idle,guarded:my_things:idle", "--episodes", 2, "--json"]
    own = ["--set", "metric=my_things:LINE", "--set", "requests=my_things:far", "--k", 1]
    for scenario in (["my_things:Line-v0"], ["OMFL-v0", *own]):
        scores = json.loads(omfl("compare", *scenario, *agents)[1])["agents"]
        assert scores["my_things:idle"]["cost"] == 4 + 4 + 1


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("my_things:nothing", "the module my_things has no 'nothing'"),
        ("my_things.py:idle", "without its ending"),
        ("my_broken:idle", "cannot import my_broken: ZeroDivisionError"),
        ("nowhere:idle", "No module named 'nowhere'"),
        ("sb3:none.zip", "there is no file none.zip"),
        ("sb3:my_broken.py", "is no Stable-Baselines3 model"),
    ],
)
def test_a_wrong_name_gets_one_line(omfl, module, agent, message):
    status, _, errors = omfl("compare", "OMFL-v0", "--agents", agent)
    assert status == 2 and message in errors and errors.count("\n") == 1


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, MaskablePPO, RecurrentPPO, QRDQN, TRPO])
def test_a_saved_model_is_opened_by_its_own_algorithm(algorithm, tmp_path):
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    small = {"buffer_size": 10} if algorithm in (DQN, QRDQN) else {}
    algorithm(policy, omfl_agents.make_vec_env("OMFL-v0", 2), **small).save(tmp_path / "model")
    assert type(load_model(tmp_path / "model.zip")) is algorithm


def test_a_saved_model_scores_as_in_python_and_only_when_asked_for(omfl):
    model = PPO("MlpPolicy", omfl_agents.make_vec_env("OMFL-v0", 2), seed=0)
    model.save("model.zip")
    expected = omfl_agents.compare("OMFL-v0", {"it": model}, episodes=3, reference="stay")
    command = ["compare", "OMFL-v0", "--episodes", 3, "--reference", "stay", "--json", "--agents"]
    scores = json.loads(omfl(*command, "sb3:model.zip")[1])["agents"]
    assert scores["sb3:model.zip"]["cost"] == expected.agents["it"].cost
    assert "name it as sb3:model.zip" in omfl(*command, "model.zip")[2]
    assert "runs its code" in " ".join(omfl("compare", "--help")[1].split())


def test_a_spec_with_a_trained_requester_comes_back():
    adversary = omfl_agents.load_opponent(Path(__file__).parents[1] / "fixtures/requester-v1")
    env = gym.make("OMFL-v0", requests=adversary, horizon=9)
    assert data_equivalence(run(env), run(gym.make(EnvSpec.from_json(env.spec.to_json()))))


@pytest.fixture
def saved(omfl, monkeypatch):
    def save(*arguments):
        status, _, errors = omfl("dataset", *arguments, "--name", "test/it-v0", "--out", "sets")
        assert status == 0, errors
        monkeypatch.setenv("MINARI_DATASETS_PATH", "sets")
        return minari.load_dataset("test/it-v0")

    return save


@pytest.mark.parametrize(
    "arguments",
    [
        ["OMFL-v0", "--set", "horizon=30", "--set", "map_seed=range(9)", "--set", "view=graph"],
        ["M-OMFL-v0", "--set", "horizon=30", "--agent", "stay"],
        ["--log", "nyc-flights", "--k", 2, "--nodes", 8, "--window", 20, "--agent", "pretrained"],
    ],
)
def test_a_data_set_replays_in_the_environment_that_it_recovers(saved, arguments):
    data = saved(*arguments, "--episodes", 3)
    env = data.recover_environment()
    assert data.total_episodes == 3
    for episode, about in zip(data, data.storage.get_episode_metadata(range(3)), strict=True):
        assert about["seed"] > 2**48  # far from the seeds of tests
        actions = iter(episode.actions)
        steps = run(env, lambda _, actions=actions: next(actions), int(about["seed"]))
        assert [reward for _, reward, _ in steps[1:]] == episode.rewards.tolist()
        for key, values in episode.observations.items():
            assert np.array_equal(values, [observation[key] for observation, *_ in steps])
        assert episode.truncations.tolist() == [False] * (len(steps) - 2) + [True]


def test_a_data_set_of_clairvoyant_has_its_moves_and_is_never_overwritten(saved, omfl, module):
    with pytest.warns(UserWarning, match="cannot recover its environment"):
        omfl_agents.datasets.save_dataset(
            "my_things:Line-v0", {}, "stay", 1, 0, None, None, Path("sets")
        )
    line = ["OMFL-v0", "--set", "metric=my_things:LINE", "--k", 1, "--episodes", 1]
    (episode,) = saved(*line, "--set", f"requests={[2] * 10}", "--window", 3)
    assert episode.rewards.sum() == -4 and episode.actions.tolist().count(3) == 1
    status, _, errors = omfl("dataset", *line, "--name", "test/it-v0", "--out", "sets")
    assert status == 2 and "already exists" in errors
