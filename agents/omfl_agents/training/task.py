"""What a training run works on: its training and validation episodes, and its first policies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.experiment import seeds
from omfl_agents.experiment.episodes import EpisodePool, Episodes
from omfl_agents.experiment.playing import Outcome, mean_costs
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.experiment.windows import Segment
from omfl_agents.policies.forecast import Forecast
from omfl_agents.policies.policy import (
    Layers,
    NetworkAgent,
    initial_policies,
    network_agent,
    widths_of,
)
from omfl_agents.training.arguments import Arguments
from omfl_agents.training.robust import Attacks
from omfl_agents.training.validation import MOST_EPISODES, validation_episodes
from omfl_agents.tuning import tune
from omfl_gym.arrays import Array, Floats
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.arguments import config_for
from omfl_gym.opponents import Opponent
from omfl_gym.problem.description import Problem
from omfl_gym.requests.generators import Generator
from omfl_gym.rewards import SHORTLIST_TRAINING_REWARD
from omfl_gym.scenarios import registered_arguments

ROLLOUT, MEAN_COST, MEAN_REGRET = "rollout", "mean cost", "mean regret"

_LONGEST_ROLLOUT = 100_000  # requests times nodes
_LONGEST_WITH_FORECAST = 2_500_000  # Such a run takes fewer steps where they are slow.
_TRAINING_SHARE = 0.8  # of a list's training data; the rest is the holdout for validation
_POOL_REQUESTS = 4_000_000
_MOST_CALLS = 2048  # episodes in a pool, from a user's function
_MOST_DRAWS = 16_384  # the same from a generator


class Evaluator(Protocol):
    """A way to score a network's weights on episodes."""

    config: EnvConfig  # the source of the training episodes

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        """Play with a row of weights for each episode, or one for all. Lower costs are better."""


class PolicyEvaluator:
    def __init__(self, config: EnvConfig, make: Callable[[Problem], NetworkAgent]) -> None:
        self.config = config
        self.make = make

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        costs = np.zeros(len(episodes))
        repaired = False
        requests = 0
        for rows, part in episodes.by_map:
            agent = self.make(part.problem)
            agent.weights = weights if len(weights) == 1 else weights[rows]
            outcome = mean_costs(agent, part)
            costs[rows] = outcome.costs
            repaired = repaired or outcome.repaired
            requests += outcome.requests
        return Outcome(costs, repaired, requests)


@dataclass
class Task:
    """The episodes, the initial policies and the evaluator of one training run."""

    role: str
    reward: str  # that RL learns from; `omfl_gym/rewards.py` has the names
    split: TrainTestSplit
    validation: Episodes
    initial_policies: list[Layers]  # training begins with the best of them
    evaluator: Evaluator
    attacks: Attacks | None = None  # in robust training
    prior: Floats | None = None  # the share of demand on each node, as shown to the policy
    train_episodes: Episodes | None = None  # from the training data, if validation has a holdout
    forecast: Forecast | None = None

    @property
    def widths(self) -> list[int]:
        """The sizes of the policy's layers."""
        return list(widths_of(self.initial_policies[0]).tolist())

    def mean_cost(self, weights: Array, episodes: Episodes | None = None) -> float:
        """Return the mean cost of these weights, by default on the validation episodes."""
        return float(self.evaluator.play(weights[None], episodes or self.validation).costs.mean())

    @cached_property
    def rule(self) -> Agent | None:
        """Tuned rent-or-buy, which a mover is measured against."""
        return tune(RentOrBuy, self.split) if self.role == "mover" else None


def policy_task(arguments: Arguments, rng: np.random.Generator) -> Task:
    """Return the task of training a policy that moves facilities."""
    env_id, env_kwargs, settings = arguments.env_id, arguments.env_kwargs, arguments.settings
    attack_share, has_holdout = arguments.attack_share, arguments.has_holdout
    if settings.keeps_rewards:  # under a discount, the plain cost pays for idle moves
        reward = registered_arguments(env_id).get("reward", SHORTLIST_TRAINING_REWARD)
        env_kwargs = {"reward": reward} | env_kwargs
    config = config_for(env_id, env_kwargs)
    # Runs without a holdout also cut a log wherever the 70% fall, even within a row.
    split = TrainTestSplit(config if has_holdout else replace(config, rows=None), arguments.window)
    problem = split.problem
    episodes_of = with_holdout if has_holdout else without_holdout
    # With a forecast, policies differ so little on short episodes that choosing needs more of them.
    most = 8 * MOST_EPISODES if arguments.has_forecast else MOST_EPISODES
    train_config, validation, prior, train_episodes = episodes_of(split, most)
    candidates = initial_policies(settings.widths, problem.threshold is not None, rng)
    pool_seed = int(rng.integers(2**32))
    attacks = None
    # Attacks are mixed into a pool, and a user's function is too slow to call in training.
    if attack_share or not isinstance(train_config.requests, Generator):
        train_config = pooled(split, train_config, pool_seed)
    if attack_share:
        attacks = Attacks(split, validation, attack_share)
        train_config = attacks.mixed_into(train_config)
    make = partial(network_agent, layers=candidates[0], policy=settings.policy, prior=prior)
    evaluator = PolicyEvaluator(train_config, make)
    return Task(
        "mover",
        _reward_for(split, arguments),
        split,
        validation,
        candidates,
        evaluator,
        attacks,
        prior,
        train_episodes,
    )


def _reward_for(split: TrainTestSplit, arguments: Arguments) -> str:
    """Name the least noisy reward that is affordable."""
    if arguments.settings.keeps_rewards:
        return split.config.reward
    if split.config.reacts:  # The requests differ with the policy, and it is regret that counts.
        return MEAN_REGRET
    longest = _LONGEST_WITH_FORECAST if arguments.has_forecast else _LONGEST_ROLLOUT
    is_short = split.train_length * split.problem.n <= longest
    return ROLLOUT if split.problem.threshold is None and is_short else MEAN_COST


class TrainingEpisodes(NamedTuple):
    config: EnvConfig  # from which training draws its episodes
    validation: Episodes  # for choosing among the policies that training passes through
    prior: Floats | None = None  # of a list: each node's share of the requests trained on
    train_episodes: Episodes | None = None  # of a list: episodes from those requests


def without_holdout(split: TrainTestSplit, most: int = MOST_EPISODES) -> TrainingEpisodes:
    """Draw training and validation episodes from the same source, with different seeds."""
    return TrainingEpisodes(
        split.train_config, validation_episodes(split, split.config_on_few_maps, most=most)
    )


def with_holdout(split: TrainTestSplit, most: int = MOST_EPISODES) -> TrainingEpisodes:
    """Hold out the end of a list's training data for validation.

    Otherwise nothing would notice a policy that has overfitted the list.
    """
    if split.sequence is None:
        return without_holdout(split, most)
    trained_on, holdout = split.train_part.split(_TRAINING_SHARE)
    # If the holdout is shorter than an episode, validation episodes begin before it.
    first = max(min(holdout.first, holdout.end - split.train_length), 0)
    validated_on = Segment(first, holdout.end, holdout.row_starts)
    counts = np.bincount(split.sequence[: trained_on.end], minlength=split.problem.n)
    prior = counts / counts.sum()
    config = replace(split.windows_of(trained_on), problem=replace(split.problem, prior=prior))
    validation = validation_episodes(split, split.windows_of(validated_on), most=most)
    return TrainingEpisodes(
        config,
        validation,
        prior,
        validation_episodes(split, split.windows_of(trained_on), most=most),
    )


def pooled(split: TrainTestSplit, config: EnvConfig, seed: int) -> EnvConfig:
    """Return the config with its episodes drawn in advance, unless an opponent makes them."""
    if isinstance(config.requests, Opponent | EpisodePool):
        return config
    most = _MOST_DRAWS if isinstance(config.requests, Generator) else _MOST_CALLS
    count = min(max(_POOL_REQUESTS // split.train_length, 64), most)
    first = seeds.for_users_training(seed, 0)
    drawn = Episodes(
        replace(config, map_pool=split.config_on_few_maps.map_pool), range(first, first + count)
    )
    return replace(config, requests=EpisodePool(drawn.sequences))
