"""Clones the shipped policy from a Minari data set, without ever stepping an environment.

It needs the extra `minari`. Run `python examples/behaviour_cloning.py`. Another `--teacher` may be
any agent that `omfl dataset` takes, such as `clairvoyant`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import Tensor, nn

import omfl_agents
import omfl_gym

SCENARIO = "OMFL-Migration-v0"
NAME = "omfl/migration/teacher-v0"


class Scorer(nn.Module):
    """Scores each move from the graph view's numbers for its two ends."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(2 * 16 + 2, 64), nn.ReLU(), nn.Linear(64, 1))

    def forward(self, graph: dict[str, Tensor]) -> Tensor:
        """The logits of the plain actions. Closing the round has 0."""
        nodes, surplus = graph["nodes"], graph["surplus"]
        at_facilities = torch.arange(len(nodes))[:, None], graph["facilities"]
        ends = torch.broadcast_tensors(nodes[at_facilities][:, :, None], nodes[:, None])
        edges = torch.stack([surplus, graph["distances"][at_facilities]], dim=-1)
        moves = self.layers(torch.cat([*ends, edges], dim=-1))[..., 0] + 4 * surplus
        return nn.functional.pad(moves.flatten(1), (1, 0))


def clone(episodes: list[Any], epochs: int = 12) -> Scorer:
    # An episode has one observation more than it has actions.
    graphs = {
        key: torch.as_tensor(np.concatenate([each.observations[key][:-1] for each in episodes]))
        for key in episodes[0].observations
    }
    actions = torch.as_tensor(np.concatenate([each.actions for each in episodes]))
    # Where no move pays there is nothing to decide, and so nothing to learn.
    decisions = (graphs["surplus"] > 1e-6).flatten(1).any(dim=1).nonzero()[:, 0]
    torch.manual_seed(0)
    network = Scorer()
    optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)
    for _ in range(epochs):
        for rows in decisions[torch.randperm(len(decisions))].chunk(len(decisions) // 128 + 1):
            logits = network({key: values[rows] for key, values in graphs.items()})
            optimiser.zero_grad()
            torch.autograd.backward(nn.functional.cross_entropy(logits, actions[rows]))
            optimiser.step()
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000, help="requests to record")
    parser.add_argument("--episodes", type=int, default=200, help="to compare on")
    parser.add_argument("--teacher", default="pretrained")
    options = parser.parse_args()
    torch.set_num_threads(1)

    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        record = f"dataset {SCENARIO} --set view=graph --episodes {options.steps // 256 + 1}"
        omfl = Path(sys.executable).with_name("omfl")
        command = [str(omfl), *record.split(), "--agent", options.teacher, "--name", NAME]
        subprocess.run(command, check=True)
        cloned = clone(list(minari.load_dataset(NAME)))

    @torch.no_grad()
    def policy(graph: dict[str, Any]) -> int:
        if not (graph["surplus"] > 1e-6).any():
            return 0
        return int(cloned({key: torch.as_tensor(graph[key][None]) for key in graph}).argmax())

    agent = omfl_agents.make(policy, gym.make(SCENARIO), wrap=omfl_gym.Graph)
    agents = {"cloned": agent} | {name: name for name in (options.teacher, "rent-or-buy-tuned")}
    print(omfl_agents.compare(SCENARIO, agents, episodes=options.episodes))
