"""Opening a model's zip file."""

import importlib
import json
import sys
from pathlib import Path

import pytest
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO

import omfl_agents
from omfl_agents import make_vec_env
from omfl_agents.sb3.saved_models import load_model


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
