"""What a training plays, and what it validates on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import EpisodePool, Episodes, affordable_lanes
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.experiment.windows import Segment
from omfl_gym.arrays import Floats
from omfl_gym.engine.config import EnvConfig
from omfl_gym.opponents import Opponent
from omfl_gym.requests.generators import Generator

_TRAINING_SHARE = 0.8  # of a list's practice; the rest is held back for validation
_VALIDATION_REQUESTS = 65_536
_POOL_REQUESTS = 4_000_000
_MOST_CALLS = 2048  # episodes in a pool, from a user's function
_MOST_DRAWS = 16_384  # the same from a generator


class Practice(NamedTuple):
    config: EnvConfig  # from which training draws its episodes
    validation: Episodes  # for choosing among the policies that it passes through
    prior: Floats | None = None  # of a list: each node's share of the requests that it trains on
    train_episodes: Episodes | None = None  # of a list: episodes from those requests


def whole_practice(split: TrainTestSplit) -> Practice:
    """Training and validation draw on the same source, with different seeds."""
    return Practice(split.train_config, _validation(split, split.config_on_few_maps))


def held_back_practice(split: TrainTestSplit) -> Practice:
    """Keeps the end of a list's practice for validation.

    Otherwise nothing would notice a policy that has learned the list by heart.
    """
    if split.sequence is None:
        return whole_practice(split)
    trained_on, held_back = split.train_part.split(_TRAINING_SHARE)
    # Where that is shorter than an episode, validation's episodes begin before it.
    first = max(min(held_back.first, held_back.end - split.train_length), 0)
    validated_on = Segment(first, held_back.end, held_back.row_starts)
    counts = np.bincount(split.sequence[: trained_on.end], minlength=split.problem.n)
    prior = counts / counts.sum()
    config = replace(split.windows_of(trained_on), problem=replace(split.problem, prior=prior))
    validation = _validation(split, split.windows_of(validated_on))
    return Practice(config, validation, prior, _validation(split, split.windows_of(trained_on)))


def _validation(split: TrainTestSplit, config: EnvConfig) -> Episodes:
    fewest = 32 if split.sequence is None else 6  # windows of one list overlap anyway
    count = min(max(_VALIDATION_REQUESTS // split.train_length, fewest), 256)
    count = 1 if split.never_varies else affordable_lanes(config, count)
    return Episodes(config, range(seeds.VALIDATION, seeds.VALIDATION + count))


def pooled(split: TrainTestSplit, config: EnvConfig, seed: int) -> EnvConfig:
    """Returns the setup with its episodes drawn in advance, unless an opponent makes them."""
    if isinstance(config.requests, Opponent | EpisodePool):
        return config
    most = _MOST_DRAWS if isinstance(config.requests, Generator) else _MOST_CALLS
    count = min(max(_POOL_REQUESTS // split.train_length, 64), most)
    first = seeds.for_users_training(seed, 0)
    drawn = Episodes(
        replace(config, map_pool=split.config_on_few_maps.map_pool), range(first, first + count)
    )
    return replace(config, requests=EpisodePool(drawn.sequences))
