"""Trains Tianshou's PPO on the decision view.

Install with `pip install . -r examples/requirements/tianshou_ppo.txt`, then run
`python examples/tianshou_ppo.py`.
"""

import argparse
from typing import Any

import gymnasium as gym
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory, LRSchedulerFactoryLinear
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteActor, DiscreteCritic

import omfl_agents
import omfl_gym

SCENARIO = "OMFL-Migration-v0"
SEED = 1_000_000  # environment i takes this plus i, far from the test's seeds, which start at 0
LANES = 32
STEPS_PER_UPDATE = 2048


def make_env() -> Any:
    return gym.make(SCENARIO, view="decisions")


def train(steps: int) -> Any:
    """The policy, which outside training takes its likeliest action."""
    torch.manual_seed(SEED)
    envs = DummyVectorEnv([make_env] * LANES)
    envs.seed(SEED)  # a seed in the collector's gym_reset_kwargs would be the same for all lanes
    # The spaces of envs are those of the plain environment, since Tianshou looks behind wrappers.
    view = make_env()
    features = view.observation_space.shape
    actions = view.action_space

    def body() -> Any:
        return Net(state_shape=features, hidden_sizes=[64, 64], activation=torch.nn.Tanh)

    policy = DiscreteActorPolicy(
        # The policy reads the actor's output as logits.
        actor=DiscreteActor(preprocess_net=body(), action_shape=actions.n, softmax_output=False),
        action_space=actions,
        deterministic_eval=True,
    )
    falling = LRSchedulerFactoryLinear(1, steps, STEPS_PER_UPDATE)
    algorithm = PPO(
        policy=policy,
        critic=DiscreteCritic(preprocess_net=body()),
        optim=AdamOptimizerFactory(lr=2e-3).with_lr_scheduler_factory(falling),
        gamma=1.0,  # an episode's undiscounted return is its score
        gae_lambda=0.8,
    )
    algorithm.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(
                algorithm, envs, VectorReplayBuffer(STEPS_PER_UPDATE, LANES)
            ),
            max_epochs=1,
            epoch_num_steps=steps,
            collection_step_num_env_steps=STEPS_PER_UPDATE,
            update_step_num_repetitions=4,
            batch_size=256,
            verbose=False,
            show_progress=False,
        )
    )
    return policy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="of the test")
    arguments = parser.parse_args()
    best_action = train(arguments.steps).compute_action
    agent = omfl_agents.make(best_action, gym.make(SCENARIO), wrap=omfl_gym.Decisions)
    agents = {"trained": agent, "rent-or-buy-tuned": "rent-or-buy-tuned"}
    print(omfl_agents.compare(SCENARIO, agents, episodes=arguments.episodes))
