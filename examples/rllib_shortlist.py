"""Trains RLlib's PPO on the shortlist view. It needs the extra `ray`.

Start a cluster with `ray start --head`, then run `python examples/rllib_shortlist.py auto`.
"""

import sys
from typing import Any

import gymnasium as gym
import ray
from ray import tune
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

import omfl_gym

SCENARIO = "OMFL-Migration-v0"


def make_env(_: Any) -> gym.Env[Any, Any]:
    return omfl_gym.Shortlist(gym.make(f"omfl_gym:{SCENARIO}", reward="regret"))


def train(iterations: int) -> list[float]:
    """The mean return after each iteration, which is minus the final regret."""
    tune.register_env("omfl", make_env)  # Gymnasium's registry does not reach Ray's workers
    algorithm = (
        PPOConfig()
        .environment("omfl")
        .env_runners(num_env_runners=1, num_envs_per_env_runner=8)
        .training(lr=1e-3, train_batch_size_per_learner=4096, minibatch_size=512, num_epochs=4)
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
        .debugging(seed=0)
        .build_algo()
    )
    try:
        return [algorithm.train()["env_runners"]["episode_return_mean"] for _ in range(iterations)]
    finally:
        algorithm.stop()


if __name__ == "__main__":
    ray.init(address=sys.argv[1])
    print(train(20))
