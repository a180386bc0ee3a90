"""What there is to train: a mover on a scenario, or a requester against an agent."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.experiment.episodes import Episodes, affordable_lanes
from omfl_agents.experiment.seeds import VALIDATION
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.policies.adversary import LearnedAdversary, initial_adversary
from omfl_agents.policies.policy import Layers, initial_policies, network_agent
from omfl_agents.registry import build
from omfl_agents.training.evaluators import AdversaryEvaluator, Evaluator, PolicyEvaluator
from omfl_agents.training.practice import held_back_practice, pooled, whole_practice
from omfl_agents.training.robust import Attacks
from omfl_agents.training.settings import Settings
from omfl_agents.tuning import tune
from omfl_gym.arrays import Floats
from omfl_gym.engine.config import ExternalRequests
from omfl_gym.envs.arguments import config_for
from omfl_gym.requests.generators import Generator
from omfl_gym.rewards import SHORTLIST_TRAINING_REWARD
from omfl_gym.scenarios import registered_arguments

SEARCH = "search"
_FEWEST_PAIRS = 32
_ADVERSARY_STEPS = 5  # for each that is asked for, which takes about as long as a mover's training


@dataclass
class Task:
    role: str
    split: TrainTestSplit
    validation: Episodes
    initial_policies: list[Layers]  # training begins with the best of them
    evaluator: Evaluator
    stages: dict[str, int]  # with their steps
    attacks: Attacks | None = None  # in robust training
    prior: Floats | None = None  # which the policy is shown
    train_episodes: Episodes | None = (
        None  # like those that it trains on, where validation's are not
    )

    @cached_property
    def rule(self) -> Agent | None:
        """Tuned rent-or-buy, which a mover is measured against."""
        return tune(RentOrBuy, self.split) if self.role == "mover" else None

    @property
    def search_pairs(self) -> int:
        """The episodes of a generation."""
        lanes = affordable_lanes(
            self.evaluator.config, 2 * max(len(self.validation), _FEWEST_PAIRS)
        )
        return max(lanes // 2, 1)


def policy_task(
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Any,
    settings: Settings,
    steps: int,
    rng: np.random.Generator,
    attack_share: float,
    holds_back: bool,
) -> Task:
    if settings.keeps_rewards:  # under a discount, the plain cost pays for idle moves
        reward = registered_arguments(env_id).get("reward", SHORTLIST_TRAINING_REWARD)
        env_kwargs = {"reward": reward} | env_kwargs
    config = config_for(env_id, env_kwargs)
    # Runs that hold nothing back also cut a log wherever the 70% fall, even within a row.
    split = TrainTestSplit(config if holds_back else replace(config, rows=None), window)
    problem = split.problem
    stages = {settings.algo: steps, SEARCH: settings.steps_of_search(steps)}
    practice_of = held_back_practice if holds_back else whole_practice
    train_config, validation, prior, train_episodes = practice_of(split)
    candidates = initial_policies(settings.widths, problem.threshold is not None, rng)
    pool_seed = int(rng.integers(2**32))
    attacks = None
    if attack_share or not isinstance(
        train_config.requests, Generator
    ):  # a user's function is slow
        train_config = pooled(split, train_config, pool_seed)
    if attack_share:
        attacks = Attacks(split, validation, attack_share)
        train_config = attacks.mixed_into(train_config)
    make = partial(network_agent, layers=candidates[0], policy=settings.policy, prior=prior)
    evaluator = PolicyEvaluator(train_config, make)
    return Task(
        "mover",
        split,
        validation,
        candidates,
        evaluator,
        stages,
        attacks,
        prior,
        train_episodes,
    )


def adversary_task(
    against: Any,
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Any,
    settings: Settings,
    steps: int,
    rng: np.random.Generator,
) -> Task:
    if "requests" in env_kwargs:
        raise ValueError("against: a requester makes its own requests; give none, and no log")
    split = TrainTestSplit(
        config_for(env_id, env_kwargs | {"requests": ExternalRequests()}), window
    )
    if split.config.map_pool is not None:
        raise ValueError("against: a requester is trained on one map; give one map_seed")
    layers = initial_adversary(settings.widths, rng)
    mover = build(against, TrainTestSplit(config_for(env_id, env_kwargs)))
    evaluator = AdversaryEvaluator(split.config, mover, LearnedAdversary(layers))
    # A requester leaves nothing to chance, but the agent may.
    validation = Episodes(split.config, range(VALIDATION, VALIDATION + 8))
    stages = {SEARCH: _ADVERSARY_STEPS * steps}
    return Task("requester", split, validation, [layers], evaluator, stages)
