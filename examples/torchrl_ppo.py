"""Trains TorchRL's PPO on a batch of the decision view.

Install with `pip install . -r examples/requirements/torchrl_ppo.txt`, then run
`python examples/torchrl_ppo.py`.
"""

import argparse
from typing import Any

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymEnv, SerialEnv
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import omfl_agents
import omfl_gym

SCENARIO = "OMFL-Migration-v0"
SEED = 1_000_000  # of the first lane; TorchRL draws the others' from it, among 2**32
LANES = 32
STEPS_PER_UPDATE = 2048
EPOCHS = 4
MINIBATCH = 256


def train(steps: int) -> Any:
    """The network that gives each action's logit."""
    torch.manual_seed(SEED)
    envs = SerialEnv(
        LANES, lambda: GymEnv(SCENARIO, view="decisions", categorical_action_encoding=True)
    )
    envs.set_seed(SEED)
    features = envs.observation_spec["observation"].shape[-1]
    network = MLP(features, envs.action_spec.space.n, num_cells=[64, 64])
    actor = ProbabilisticActor(
        TensorDictModule(network, in_keys=["observation"], out_keys=["logits"]),
        in_keys=["logits"],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(features, 1, num_cells=[64, 64]), in_keys=["observation"])
    # An episode's undiscounted return is its score.
    add_advantages = GAE(gamma=1.0, lmbda=0.8, value_network=critic, average_gae=True)
    objective = ClipPPOLoss(actor, critic)
    optimiser = torch.optim.Adam(objective.parameters(), lr=2e-3)
    updates = -(-steps // STEPS_PER_UPDATE)
    falling = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, updates)

    collector = Collector(
        envs,
        actor,
        frames_per_batch=STEPS_PER_UPDATE,
        total_frames=updates * STEPS_PER_UPDATE,
        auto_register_policy_transforms=True,
    )
    for rollout in collector:
        with torch.no_grad():
            experience = add_advantages(rollout).reshape(-1)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(experience)).split(MINIBATCH):
                losses = objective(experience[rows])
                loss = losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
        falling.step()
    collector.shutdown()
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000, help="of training")
    parser.add_argument("--episodes", type=int, default=200, help="of the test")
    arguments = parser.parse_args()
    network = train(arguments.steps)

    def best_action(observation: Any) -> int:
        return int(network(torch.tensor(observation)).argmax())

    agent = omfl_agents.make(best_action, gym.make(SCENARIO), wrap=omfl_gym.Decisions)
    agents = {"trained": agent, "rent-or-buy-tuned": "rent-or-buy-tuned"}
    print(omfl_agents.compare(SCENARIO, agents, episodes=arguments.episodes))
