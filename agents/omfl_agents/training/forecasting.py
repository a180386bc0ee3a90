"""Fits the forecast, by supervision. Where requests fall does not depend on the player."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from omfl_agents.experiment.episodes import Episodes
from omfl_agents.policies.forecast import LOG_PRIOR, WIDTHS, Maps, inputs_of, maps_of
from omfl_agents.policies.policy import Layers
from omfl_agents.progress import bar
from omfl_agents.training.network import layers_of, quick_torch
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.engine.config import EnvConfig
from omfl_gym.engine.state import MEMORIES
from omfl_gym.requests.generators import Generator, Windows

_MOST_EPISODES = 4096
_MOST_REQUESTS = 3_000_000  # in all of the episodes
_MOST_EXAMPLES = 24_576
_MOST_VALUES = 6_000_000  # examples times nodes
_MOST_DISTANCES = 4_000_000  # on all of the maps
_MOST_UPDATES = 1500
_STEPS_FOR_AN_UPDATE = 64  # A short training gets a short fit.
_LEARNING_RATE = 0.005
_CHECKS = 15  # on the validation examples


class Examples(NamedTuple):
    """Moments of episodes: what an observation shows then, and the requests that follow."""

    maps: Maps
    map_of: Ints  # (examples,)
    demand: Array  # (examples, n)
    recent: Array  # (examples, 3 n)
    coming: Array  # (examples, n) each node's share of the requests of the next half episode

    def cross_entropy(self, network: nn.Module, rows: Ints) -> torch.Tensor:
        maps = self.maps.of(self.map_of[rows])
        inputs = torch.from_numpy(inputs_of(maps, self.demand[rows], self.recent[rows]))
        logits = network(inputs).squeeze(2) + inputs[:, :, LOG_PRIOR]
        return nn.functional.cross_entropy(logits, torch.from_numpy(self.coming[rows]))


def episodes_for(
    config: EnvConfig, length: int, first_seed: int, most: int = _MOST_EPISODES
) -> Episodes:
    """Return episodes of a config. A generator's go on past the horizon, so as not to reveal it."""
    if isinstance(config.requests, Generator) and not isinstance(config.requests, Windows):
        config = replace(config, horizon=length + _ahead(length))
    if config.map_pool is not None:
        maps = int(np.clip(_MOST_DISTANCES // config.problem.n**2, 1, 256))
        config = replace(config, map_pool=config.map_pool.subsample(maps))
    count = int(np.clip(_MOST_REQUESTS // (length + _ahead(length)), 4, most))
    return Episodes(config, range(first_seed, first_seed + count))


def _ahead(length: int) -> int:
    return max(length // 2, 4)


def prior_of(episodes: Episodes) -> Floats | None:
    """Return each node's share of the episodes' requests, if they are all on one map."""
    if episodes.map_seeds:
        return None
    counts = sum(np.bincount(each, minlength=episodes.problem.n) for each in episodes.sequences)
    return np.asarray(counts / np.sum(counts))


def examples_of(
    episodes: Episodes,
    length: int,
    count: int,
    prior: Floats | None,
    coordinates: bool,
    rng: np.random.Generator,
) -> Examples:
    """Draw moments of the episodes. Early ones are likelier, since early moves count for longer."""
    n = episodes.problem.n
    problems = {problem: place for place, problem in enumerate(dict.fromkeys(episodes.problems))}
    chosen = rng.integers(len(episodes), size=count)
    demand, coming = np.zeros((2, count, n), np.float32)
    recent = np.zeros((count, len(MEMORIES), n), np.float32)
    fading = (1 - 1 / np.array(MEMORIES))[:, None] ** np.arange(length)[::-1]
    for row, (episode, share) in enumerate(zip(chosen, rng.random(count) ** 2, strict=True)):
        requests = episodes.sequences[episode]
        t = 1 + int(share * min(length, len(requests) - 1))
        demand[row] = np.bincount(requests[:t], minlength=n)
        recent[row] = [np.bincount(requests[:t], weights[-t:], n) for weights in fading]
        coming[row] = np.bincount(requests[t : t + _ahead(length)], minlength=n)
    coming /= np.maximum(coming.sum(axis=1, keepdims=True), 1)
    map_of = np.array([problems[episodes.problems[episode]] for episode in chosen])
    maps = maps_of(list(problems), prior, coordinates)
    return Examples(maps, map_of, demand, recent.reshape(count, -1), coming)


def fit_forecast(
    training: Episodes,
    validation: Episodes,
    length: int,
    prior: Floats | None,
    coordinates: bool,
    steps: int,
    rng: np.random.Generator,
    progress: bool,
) -> Layers:
    """Return the network that forecasts the validation episodes best. It begins as the prior."""
    n = training.problem.n
    updates = min(-(-steps // _STEPS_FOR_AN_UPDATE), _MOST_UPDATES)
    batch = int(np.clip(1536 // n, 16, 128))
    count = max(min(_MOST_EXAMPLES, _MOST_VALUES // n, updates * batch), batch)
    with (
        bar("Learning a forecast", updates, progress) as advance,
        quick_torch(),
        torch.random.fork_rng(),
    ):
        examples = examples_of(training, length, count, prior, coordinates, rng)
        held_out = examples_of(validation, length, max(count // 16, batch), prior, coordinates, rng)
        parts = np.array_split(np.arange(len(held_out.demand)), len(held_out.demand) // batch)
        torch.manual_seed(int(rng.integers(2**32)))
        linear = [nn.Linear(*shape) for shape in pairwise(WIDTHS)]
        nn.init.zeros_(linear[-1].weight)
        network = nn.Sequential(*[part for layer in linear for part in (layer, nn.ReLU())][:-1])
        optimiser = torch.optim.Adam(network.parameters(), fused=True)
        checked = []
        for update in range(updates + 1):
            if update % -(-updates // _CHECKS) == 0 or update == updates:
                with torch.no_grad():
                    loss = sum(held_out.cross_entropy(network, rows).item() for rows in parts)
                checked.append((loss, layers_of(network)))
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - update / updates)
            optimiser.zero_grad()
            examples.cross_entropy(network, rng.integers(count, size=batch)).backward()  # type: ignore[no-untyped-call]
            optimiser.step()
            advance(1)
    return min(checked, key=lambda each: each[0])[1]
