"""Models with `MovePolicy` that release 25ad8fc saved. It also wrote the expected outputs."""

import json

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from tests.games import FIXTURES

FOLDER = FIXTURES / "move-policy-v1"
OUTPUTS = json.loads((FOLDER / "outputs.json").read_text())


@pytest.mark.parametrize("env_id", OUTPUTS)
def test_a_saved_model_gives_the_same_outputs_and_goes_on_training(env_id, tmp_path):
    env = gym.make(env_id, n=6, k=2, horizon=24)
    model = PPO.load(FOLDER / env_id, env=env)
    env.reset(seed=0)
    observation = model.policy.obs_to_tensor([env.step(0)[0] for _ in range(12)][-1])[0]

    def outputs(policy):
        logits = policy.get_distribution(observation).distribution.logits[0].tolist()
        return [*logits, policy.predict_values(observation).item()]

    expected = [*OUTPUTS[env_id]["logits"], OUTPUTS[env_id]["value"]]
    assert outputs(model.policy) == pytest.approx(expected, rel=1e-5, abs=1e-6)
    model.learn(64).save(tmp_path / "later")
    assert outputs(PPO.load(tmp_path / "later").policy) != pytest.approx(expected, rel=1e-3)
