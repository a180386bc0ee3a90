"""What there is to train: a mover on a scenario, or a requester against an agent."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episodes, affordable_lanes
from omfl_agents.experiment.experiment import Experiment
from omfl_agents.experiment.seeds import VALIDATION
from omfl_agents.policies.policy import Layers, first_guesses, network_agent
from omfl_agents.policies.requester import LearnedRequester, first_requester
from omfl_agents.roster import build_one
from omfl_agents.training.evaluators import Evaluator, MoverEvaluator, RequesterEvaluator
from omfl_agents.training.robust import Attacks
from omfl_agents.training.settings import Settings
from omfl_agents.tuning import tune_rent_or_buy
from omfl_gym.engine.setup import Outside
from omfl_gym.envs.arguments import SHORTLIST, setup_for

SEARCH = "search"
_FEWEST_PAIRS = 32
_REQUESTER_STEPS = 5  # for each that is asked for, which takes about as long as a mover's training


@dataclass
class Task:
    role: str
    experiment: Experiment
    guesses: list[Layers]  # training begins with the best of them
    evaluator: Evaluator
    stages: dict[str, int]  # with their steps
    attacks: Attacks | None = None  # in robust training

    @cached_property
    def rule(self) -> Agent | None:
        """Tuned rent-or-buy, which a mover is measured against."""
        return tune_rent_or_buy(self.experiment) if self.role == "mover" else None

    @property
    def validation(self) -> Episodes:
        if self.role == "requester":  # it leaves nothing to chance, but the agent may
            return Episodes(self.evaluator.setup, range(VALIDATION, VALIDATION + 8))
        return self.experiment.validation

    @property
    def search_pairs(self) -> int:
        """The episodes of a generation."""
        lanes = affordable_lanes(self.evaluator.setup, 2 * max(len(self.validation), _FEWEST_PAIRS))
        return max(lanes // 2, 1)


def mover_task(
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Any,
    settings: Settings,
    steps: int,
    rng: np.random.Generator,
    attack_share: float,
) -> Task:
    if settings.view == SHORTLIST:  # under a discount, the plain cost pays for idle moves
        env_kwargs = {"reward": "centered"} | env_kwargs
    experiment = Experiment(setup_for(env_id, env_kwargs), window)
    problem = experiment.problem
    stages = {settings.algo: steps, SEARCH: settings.steps_of_search(steps)}
    guesses = first_guesses(settings.widths, problem.threshold is not None, rng)
    pool_seed = int(rng.integers(2**32))
    if attack_share:
        attacks = Attacks(experiment, attack_share)
        practice = attacks.mixed_into(experiment.pooled_practice(pool_seed))
    else:
        attacks, practice = None, experiment.quick_practice(pool_seed)
    evaluator = MoverEvaluator(
        practice, partial(network_agent, layers=guesses[0], policy=settings.policy)
    )
    return Task("mover", experiment, guesses, evaluator, stages, attacks)


def requester_task(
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
    experiment = Experiment(setup_for(env_id, env_kwargs | {"requests": Outside()}), window)
    if experiment.setup.atlas is not None:
        raise ValueError("against: a requester is trained on one map; give one map_seed")
    layers = first_requester(settings.widths, rng)
    mover = build_one(against, Experiment(setup_for(env_id, env_kwargs)))
    evaluator = RequesterEvaluator(experiment.setup, mover, LearnedRequester(layers))
    return Task("requester", experiment, [layers], evaluator, {SEARCH: _REQUESTER_STEPS * steps})
