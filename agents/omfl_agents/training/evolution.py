"""An evolution strategy on the score itself. It is off by default, and `train` does not need it.

It follows RL if `search_steps` is set, as it is on the shortlist view, and it trains adversaries.
Requests do not depend on the player, so two policies can be compared on the very same episode.
That removes most of the noise which hides, from PPO, the small gain of waiting one more round.
"""

from collections.abc import Callable

import numpy as np

from omfl_agents.experiment.episodes import Episodes, affordable_lanes
from omfl_agents.training.checkpoints import Checkpoint
from omfl_agents.training.settings import Settings
from omfl_agents.training.task import Evaluator, Task
from omfl_gym.arrays import Array

EVOLUTION = "search"  # the stage's name in a run's folder

_NOISE = 0.15  # the standard deviation of the perturbation of each weight
_LEARNING_RATE = 0.06
_MOMENTUM = 0.8
_WEIGHT_DECAY = 0.003  # keeps the weights small enough for the perturbations to matter
_FEWEST_PAIRS, _MOST_PAIRS = 32, 256


def run_evolution(
    task: Task, settings: Settings, state: Checkpoint, steps: int, report: Callable[[], None]
) -> None:
    """Train `state` until it has done `steps`. `report` is called after each generation."""
    wanted = min(max(len(task.validation), _FEWEST_PAIRS), _MOST_PAIRS)
    pairs = max(affordable_lanes(task.evaluator.config, 2 * wanted) // 2, 1)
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
