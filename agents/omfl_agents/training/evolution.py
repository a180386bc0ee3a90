"""An evolution strategy on the score itself. It is off by default, and `train` does not need it.

It follows RL if `search_steps` is set, as it is on the shortlist view, and it trains adversaries.
Requests do not depend on the player, so two policies can be compared on the very same episode.
That removes most of the noise which hides, from PPO, the small gain of waiting one more round.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from omfl_agents.agent import Agent
from omfl_agents.experiment.episodes import Episodes, affordable_lanes
from omfl_agents.experiment.playing import Outcome, mean_costs
from omfl_agents.experiment.seeds import VALIDATION
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.policies.adversary import LearnedAdversary, initial_adversary
from omfl_agents.registry import build
from omfl_agents.training.checkpoints import Checkpoint
from omfl_agents.training.settings import Settings
from omfl_agents.training.task import Evaluator, Task
from omfl_agents.training.trainer import Stage
from omfl_gym.arrays import Array, Ints, Observation
from omfl_gym.engine.config import EnvConfig, ExternalRequests
from omfl_gym.envs.arguments import config_for
from omfl_gym.envs.observations import batched

EVOLUTION = "search"  # the stage's name in a run's folder

_NOISE = 0.15  # the standard deviation of the perturbation of each weight
_LEARNING_RATE = 0.06
_MOMENTUM = 0.8
_WEIGHT_DECAY = 0.003  # keeps the weights small enough for the perturbations to matter
_FEWEST_PAIRS = 32
_ADVERSARY_STEPS = 5  # for each step that is asked for, which takes about as long as RL would


def evolution_stages(task: Task, settings: Settings, steps: int) -> list[Stage]:
    """Return the stage of the evolution strategy, or none if this run has no use for it."""
    if task.role == "requester":
        own_steps = _ADVERSARY_STEPS * steps
    elif settings.search_steps is not None:
        own_steps = settings.search_steps
    else:  # on the shortlist, RL alone learns little
        own_steps = min(100 * steps, 20_000_000) if settings.keeps_rewards else 0
    return [Stage(EVOLUTION, own_steps, run_evolution)] if own_steps else []


def run_evolution(
    task: Task, settings: Settings, state: Checkpoint, steps: int, report: Callable[[], None]
) -> None:
    """Train `state` until it has done `steps`. `report` is called after each generation."""
    lanes = affordable_lanes(task.evaluator.config, 2 * max(len(task.validation), _FEWEST_PAIRS))
    pairs = max(lanes // 2, 1)
    report()
    while state.done < steps:
        gradient, requests = _gradient(task.evaluator, state.weights, pairs, state.next_seed)
        schedule = min(2 * (1 - state.done / steps), 1)
        velocity = _MOMENTUM * state.velocity + (1 - _MOMENTUM) * gradient / pairs**0.5
        decayed = state.weights * (1 - _WEIGHT_DECAY * schedule)
        state.weights = decayed - _LEARNING_RATE * schedule * velocity
        state.velocity = velocity
        state.done += requests
        state.next_seed += 2 * pairs
        report()


def _gradient(evaluator: Evaluator, weights: Array, pairs: int, seed: int) -> tuple[Array, int]:
    """Estimate the cost's gradient by antithetic sampling. Also return the requests played.

    Each of `pairs` episodes is played twice, with opposite perturbations of the weights.
    """
    noise = np.random.default_rng(seed).standard_normal((pairs, len(weights)), np.float32)
    perturbed = weights + np.float32(_NOISE) * np.vstack([noise, -noise])
    episodes = Episodes(evaluator.config, list(range(seed, seed + pairs)) * 2)
    costs, _, requests = evaluator.play(perturbed, episodes)
    differences = costs[:pairs] - costs[pairs:]
    gradient = np.zeros_like(weights)
    if spread := np.sqrt(np.mean(differences**2)):  # dividing by it removes the unit of cost
        gradient += (np.clip(differences / spread, -4, 4)[:, None] * noise).sum(axis=0)
    return gradient, requests


def adversary_task(
    against: Any,
    env_id: str,
    env_kwargs: dict[str, Any],
    window: Any,
    settings: Settings,
    rng: np.random.Generator,
) -> Task:
    """Return the task of training an adversary against the agent `against`."""
    if "requests" in env_kwargs:
        raise ValueError("against: an adversary makes its own requests; give none, and no log")
    split = TrainTestSplit(
        config_for(env_id, env_kwargs | {"requests": ExternalRequests()}), window
    )
    if split.config.map_pool is not None:
        raise ValueError("against: an adversary is trained on one map; give one map_seed")
    layers = initial_adversary(settings.widths, rng)
    mover = build(against, TrainTestSplit(config_for(env_id, env_kwargs)))
    evaluator = AdversaryEvaluator(split.config, mover, LearnedAdversary(layers))
    # An adversary is deterministic, but the agent may not be.
    validation = Episodes(split.config, range(VALIDATION, VALIDATION + 8))
    return Task("requester", split, validation, [layers], evaluator)


class AdversaryEvaluator:
    """An evaluator of adversaries, one in each lane. The cost is minus a fixed agent's regret."""

    def __init__(self, config: EnvConfig, mover: Agent, adversary: LearnedAdversary) -> None:
        self.config = config
        self.mover = mover
        self.adversary = adversary

    def play(self, weights: Array, episodes: Episodes) -> Outcome:
        def source_of(rows: slice) -> ExternalRequests:
            self.adversary.weights = weights if len(weights) == 1 else weights[rows]
            return ExternalRequests(self._choose)

        outcome = mean_costs(self.mover, Episodes(self.config, episodes.seeds, source_of=source_of))
        return outcome._replace(costs=-outcome.costs)

    def _choose(self, lanes: Ints, observations: Observation) -> Ints:
        problem = self.config.problem
        return self.adversary.choose(problem, batched(problem, observations))[lanes]
