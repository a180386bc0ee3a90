"""PPO in one file, in the manner of CleanRL, on a batch of the decision view.

It needs nothing but the project. Run `python examples/cleanrl_ppo.py`.
"""

import argparse
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import omfl_agents
import omfl_gym

SCENARIO = "OMFL-Migration-v0"


@dataclass
class Settings:
    """What there is to choose. Nothing is discounted, as an episode's return is its score."""

    steps: int = 500_000  # of training, over all lanes
    episodes: int = 200  # of the test
    seed: int = 1_000_000  # lane i takes this plus i, far from the test's seeds, which start at 0
    lanes: int = 128
    rollout: int = 32  # steps of each lane between two updates
    epochs: int = 4  # passes over each rollout
    minibatch: int = 512
    learning_rate: float = 2e-3  # at first; it falls to 0
    gae_lambda: float = 0.8  # lower trusts the critic more, and later rewards less
    clip: float = 0.2  # how far an action's probability may profitably change in one update
    entropy_bonus: float = 0.01
    width: int = 64  # of both hidden layers


def network(inputs: int, width: int, outputs: int) -> nn.Module:
    hidden = [nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh()]
    return nn.Sequential(*hidden, nn.Linear(width, outputs))


def train(settings: Settings) -> nn.Module:
    """The actor, which gives each action's logit."""
    torch.manual_seed(settings.seed)
    # With SameStep, no step is spent on a reset, so every row of a rollout can be learnt from.
    envs: Any = gym.make_vec(SCENARIO, settings.lanes, view="decisions", autoreset_mode="SameStep")
    features = envs.single_observation_space.shape[0]
    actor = network(features, settings.width, envs.single_action_space.n)
    critic = network(features, settings.width, 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()])

    shape = (settings.rollout, settings.lanes)
    observations = torch.zeros(*shape, features)
    actions = torch.zeros(shape, dtype=torch.long)
    rewards = torch.zeros(shape)
    goes_on = torch.zeros(shape)
    latest = torch.tensor(envs.reset(seed=settings.seed)[0])
    for done in range(0, settings.steps, actions.numel()):
        with torch.no_grad():
            for t in range(settings.rollout):
                observations[t] = latest
                actions[t] = Categorical(logits=actor(latest)).sample()
                observation, reward, terminated, _, _ = envs.step(actions[t].numpy())
                latest = torch.tensor(observation)
                # The view never truncates, so no ended episode has a value left to estimate.
                rewards[t] = torch.tensor(reward)
                goes_on[t] = torch.tensor(~terminated)

            old_log_probs = Categorical(logits=actor(observations)).log_prob(actions)
            values = critic(torch.cat([observations, latest[None]])).squeeze(-1)
            advantages = rewards + goes_on * values[1:] - values[:-1]
            for t in reversed(range(settings.rollout - 1)):
                advantages[t] += settings.gae_lambda * goes_on[t] * advantages[t + 1]
            returns = values[:-1] + advantages
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - done / settings.steps)
        for _ in range(settings.epochs):
            for rows in torch.randperm(actions.numel()).split(settings.minibatch):
                at = torch.unravel_index(rows, shape)
                policy = Categorical(logits=actor(observations[at]))
                ratio = (policy.log_prob(actions[at]) - old_log_probs[at]).exp()
                clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
                gain = torch.minimum(ratio * advantages[at], clipped * advantages[at])
                error = critic(observations[at]).squeeze(-1) - returns[at]
                loss = error.square() - gain - settings.entropy_bonus * policy.entropy()
                optimiser.zero_grad()
                loss.mean().backward()
                optimiser.step()
    return actor


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=Settings.steps, help="of training")
    parser.add_argument("--episodes", type=int, default=Settings.episodes, help="of the test")
    settings = Settings(**vars(parser.parse_args()))
    actor = train(settings)

    def best_action(observation: Any) -> int:
        return int(actor(torch.tensor(observation)).argmax())

    agent = omfl_agents.make(best_action, gym.make(SCENARIO), wrap=omfl_gym.Decisions)
    agents = {"trained": agent, "rent-or-buy-tuned": "rent-or-buy-tuned"}
    print(omfl_agents.compare(SCENARIO, agents, episodes=settings.episodes))
