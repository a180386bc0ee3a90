"""What a training plays, and what it validates on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import Episodes, Pool, affordable_lanes
from omfl_agents.experiment.experiment import Experiment
from omfl_agents.experiment.windows import Stretch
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
    familiar: Episodes | None = None  # of a list: episodes from those requests


def whole_practice(experiment: Experiment) -> Practice:
    """Training and validation draw on the same source, with different seeds."""
    return Practice(experiment.practice, _validation(experiment, experiment.on_few_maps))


def held_back_practice(experiment: Experiment) -> Practice:
    """Keeps the end of a list's practice for validation.

    Otherwise nothing would notice a policy that has learned the list by heart.
    """
    if experiment.sequence is None:
        return whole_practice(experiment)
    trained_on, held_back = experiment.practice_part.split(_TRAINING_SHARE)
    # Where that is shorter than an episode, validation's episodes begin before it.
    first = max(min(held_back.first, held_back.end - experiment.practice_length), 0)
    validated_on = Stretch(first, held_back.end, held_back.row_starts)
    counts = np.bincount(experiment.sequence[: trained_on.end], minlength=experiment.problem.n)
    prior = counts / counts.sum()
    config = replace(
        experiment.windows_of(trained_on), problem=replace(experiment.problem, prior=prior)
    )
    validation = _validation(experiment, experiment.windows_of(validated_on))
    return Practice(
        config, validation, prior, _validation(experiment, experiment.windows_of(trained_on))
    )


def _validation(experiment: Experiment, config: EnvConfig) -> Episodes:
    fewest = 32 if experiment.sequence is None else 6  # windows of one list overlap anyway
    count = min(max(_VALIDATION_REQUESTS // experiment.practice_length, fewest), 256)
    count = 1 if experiment.never_varies else affordable_lanes(config, count)
    return Episodes(config, range(seeds.VALIDATION, seeds.VALIDATION + count))


def pooled(experiment: Experiment, config: EnvConfig, seed: int) -> EnvConfig:
    """Returns the setup with its episodes drawn in advance, unless an opponent makes them."""
    if isinstance(config.requests, Opponent | Pool):
        return config
    most = _MOST_DRAWS if isinstance(config.requests, Generator) else _MOST_CALLS
    count = min(max(_POOL_REQUESTS // experiment.practice_length, 64), most)
    first = seeds.for_users_training(seed, 0)
    drawn = Episodes(
        replace(config, map_pool=experiment.on_few_maps.map_pool), range(first, first + count)
    )
    return replace(config, requests=Pool(drawn.sequences))
