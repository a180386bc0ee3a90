"""A policy that attends over nodes, trained on 100 maps and compared on 20 others.

It needs nothing extra. Run `python examples/graph_attention.py`.

The method is REINFORCE. Several lanes play the very same episode, and each action is judged
against the mean of those lanes, which takes the luck of the requests out of the signal.
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import omfl_agents
import omfl_gym

SCENARIO = "OMFL-Migration-v0"
RULE = "rent-or-buy-tuned"  # the baseline to beat
TRAINING_MAPS = range(1000, 1100)
TEST_MAPS = range(2000, 2020)
EPISODES = 4  # in one update
TRIES = 8  # of each episode
HORIZON = 256
WIDTH = 32
HEADS = 2


class Attention(nn.Module):
    """Nodes attend to each other, the near ones most. A move is scored from its two ends."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(16, WIDTH)
        self.attend = nn.MultiheadAttention(WIDTH, HEADS, batch_first=True)
        self.reach = nn.Parameter(torch.tensor([6.0, 1.0]))  # how fast each head forgets distance
        self.source = nn.Linear(WIDTH, WIDTH)
        self.target = nn.Linear(WIDTH, WIDTH)
        self.edge = nn.Linear(2, WIDTH)
        self.score = nn.Linear(WIDTH, 1)

    def forward(self, graph: dict[str, Tensor]) -> Tensor:
        """The logits of the plain actions. Closing the round has 0."""
        nodes = self.embed(graph["nodes"])
        distances = graph["distances"]
        surplus = graph["surplus"]
        nearness = -(distances[:, None] * self.reach[:, None, None]).flatten(0, 1)
        nodes = nodes + self.attend(nodes, nodes, nodes, attn_mask=nearness, need_weights=False)[0]
        at_facilities = torch.arange(len(nodes))[:, None], graph["facilities"]
        edges = self.edge(torch.stack([surplus, distances[at_facilities]], dim=-1))
        ends = self.source(nodes[at_facilities])[:, :, None] + self.target(nodes)[:, None]
        moves = 4 * self.score(torch.tanh(ends + edges))[..., 0] + 8 * surplus - 6
        moves = moves.masked_fill(surplus <= 1e-6, -1e9)  # a move that does not pay yet can wait
        return nn.functional.pad(moves.flatten(1), (1, 0))


def tensors(graphs: dict[str, Any], rows: Any) -> dict[str, Tensor]:
    return {key: torch.as_tensor(values[rows]) for key, values in graphs.items()}


def loss_of_one_round(network: Attention, envs: Any, seeds: list[int]) -> Tensor:
    """Plays an episode in each lane."""
    graphs, info = envs.reset(seed=seeds)
    costs = np.zeros((len(seeds), HORIZON))
    running = np.ones(len(seeds), bool)
    choices = []
    while running.any():
        actions = np.zeros(len(seeds), int)
        times = info["t"] - 1
        asked = np.flatnonzero(running & (graphs["surplus"] > 1e-6).any(axis=(1, 2)))
        if len(asked):
            options: Any = torch.distributions.Categorical(logits=network(tensors(graphs, asked)))
            actions[asked] = (chosen := options.sample()).numpy()
            choices.append((asked, times[asked], options.log_prob(chosen)))
        graphs, _, _, ended, info = envs.step(actions)
        costs[running, times[running]] = info["round_cost"][running]
        running &= ~ended
    to_come = np.cumsum(costs[:, ::-1], axis=1)[:, ::-1].reshape(EPISODES, TRIES, HORIZON)
    excess = (to_come - to_come.mean(axis=1, keepdims=True)).reshape(len(seeds), HORIZON)
    excess /= excess.std() + 1e-9
    terms = [torch.as_tensor(excess[lanes, t]).float() @ chances for lanes, t, chances in choices]
    return torch.stack(terms).sum() / len(seeds)


def train(steps: int) -> Attention:
    torch.manual_seed(0)
    network = Attention()
    updates = max(steps // (EPISODES * TRIES * HORIZON), 1)
    optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0.05, updates)
    envs = gym.make_vec(SCENARIO, EPISODES * TRIES, view="graph", map_seed=TRAINING_MAPS)
    for update in range(updates):
        first = 1_000_000 + EPISODES * update  # far from the seeds that `compare` tests on
        seeds = np.repeat(range(first, first + EPISODES), TRIES).tolist()
        optimiser.zero_grad()
        torch.autograd.backward(loss_of_one_round(network, envs, seeds))
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1_200_000, help="requests to train on")
    parser.add_argument("--episodes", type=int, default=200, help="to compare on")
    options = parser.parse_args()
    torch.set_num_threads(1)
    trained = train(options.steps)

    @torch.no_grad()
    def policy(graph: dict[str, Any]) -> int:
        pays = (graph["surplus"] > 1e-6).any()
        return int(trained(tensors(graph, None)).argmax()) if pays else 0

    env = gym.make(SCENARIO, map_seed=TEST_MAPS)
    agents = {"attention": omfl_agents.make(policy, env, wrap=omfl_gym.Graph)}
    everyone = agents | {name: name for name in ("dga-tuned", "pretrained")}
    test = {"map_seed": TEST_MAPS}
    print(omfl_agents.compare(SCENARIO, everyone, test, options.episodes, reference=RULE))
