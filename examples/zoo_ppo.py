"""Trains PPO on the decision view with the RL Baselines3 Zoo, and the settings in zoo_ppo.yml.

Install with `pip install . -r examples/requirements/zoo_ppo.txt`, then run
`python examples/zoo_ppo.py`. The model and its logs are kept under runs/zoo.
"""

import argparse
from pathlib import Path

from rl_zoo3.exp_manager import ExperimentManager
from stable_baselines3 import PPO

import omfl_agents
import omfl_gym  # noqa: F401  (registers the scenarios)

SCENARIO = "OMFL-Migration-v0"
SEED = 1_000_000  # environment i takes this plus i, far from the test's seeds, which start at 0


def train(arguments: argparse.Namespace) -> PPO:
    manager = ExperimentManager(
        arguments,  # only saved beside the model
        algo="ppo",
        env_id=SCENARIO,
        # Not in the yml, from where they would not reach the Zoo's evaluation environments.
        env_kwargs={"view": "decisions"},
        config=str(Path(__file__).with_suffix(".yml")),
        n_timesteps=arguments.steps,
        seed=SEED,
        eval_freq=0,  # the last model is the one tested, so there is no best one to pick
        log_folder="runs/zoo",
        log_interval=-1,  # PPO divides by the default, 0
        verbose=0,
        device="cpu",
    )
    model: PPO = manager.setup_experiment()[0]
    manager.learn(model)
    manager.save_trained_model(model)
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=0, help="of training; by default the yml's")
    parser.add_argument("--episodes", type=int, default=200, help="of the test")
    arguments = parser.parse_args()
    agents = {"trained": train(arguments), "rent-or-buy-tuned": "rent-or-buy-tuned"}
    print(omfl_agents.compare(SCENARIO, agents, episodes=arguments.episodes))
