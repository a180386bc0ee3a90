"""Direct policy search: an evolution strategy on the score itself.

Requests do not depend on the player, so two policies can be compared on the very same episode.
That removes most of the noise which hides, from PPO, the small gain of waiting one more round.
"""

from collections.abc import Sequence

import numpy as np

from omfl_agents.experiment.episodes import Episodes
from omfl_agents.training.evaluators import Evaluator
from omfl_gym.arrays import Array

_SPREAD = 0.15  # of the trial changes to each weight
_PACE = 0.06
_MOMENTUM = 0.8
_DECAY = 0.003  # keeps the weights small enough for the trials to matter


class EvolutionStrategy:
    def __init__(self, weights: Array, velocity: Array) -> None:
        self.weights = weights
        self.velocity = velocity

    def step(self, evaluators: Sequence[Evaluator], count: int, seed: int, left: float) -> int:
        """One generation, with the share `left` of the search to go. Returns the steps played.

        In each evaluator, `count` episodes are played twice, with opposite changes to the weights.
        """
        rng = np.random.default_rng(seed)
        slope = np.zeros_like(self.weights)
        pairs = 0
        steps = 0
        for evaluator in evaluators:
            changes = rng.standard_normal((count, len(self.weights)), np.float32)
            trials = self.weights + np.float32(_SPREAD) * np.vstack([changes, -changes])
            episodes = list(range(seed + pairs, seed + pairs + count))
            costs, _, requests = evaluator.play(trials, Episodes(evaluator.config, episodes * 2))
            differences = costs[:count] - costs[count:]
            if spread := np.sqrt(np.mean(differences**2)):  # so that no unit of cost matters
                slope += (np.clip(differences / spread, -4, 4)[:, None] * changes).sum(axis=0)
            pairs += count
            steps += requests
        self.velocity = _MOMENTUM * self.velocity + (1 - _MOMENTUM) * slope / pairs**0.5
        pace = min(2 * left, 1)
        self.weights = self.weights * (1 - _DECAY * pace) - _PACE * pace * self.velocity
        return steps
