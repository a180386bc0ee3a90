"""Users' own models and functions, made to play the plain environment."""

import inspect
from typing import Any

import numpy as np

from omfl_agents.agent import Agent
from omfl_gym.arrays import Ints, Observation
from omfl_gym.envs.base import observation_space
from omfl_gym.envs.candidates import Candidates
from omfl_gym.envs.features import MOVE_FEATURES, STATE_FEATURES
from omfl_gym.envs.observations import action_masks
from omfl_gym.problem.description import Problem


def is_model(thing: Any) -> bool:
    return all(hasattr(thing, name) for name in ("predict", "observation_space", "action_space"))


class Function(Agent):
    """Calls `f(observation)` for each row."""

    def __init__(self, problem: Problem, function: Any) -> None:
        super().__init__(problem)
        self.function = function

    def act(self, observations: Observation) -> Ints:
        rows = range(len(observations["demand"]))
        return np.array(
            [self.function({k: v[row] for k, v in observations.items()}) for row in rows]
        )


class Model(Agent):
    """A Stable-Baselines3 model, trained on the plain environment or on the shortlist view.

    One that takes masks gets them, since it would otherwise play forbidden actions.
    """

    def __init__(self, problem: Problem, model: Any, coordinates: bool = True) -> None:
        super().__init__(problem)
        self.model, self.candidates = model, None
        self.state, self.rows = None, 0  # a recurrent model's memory
        self.takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        choices = int(getattr(model.action_space, "n", 0))
        if model.observation_space.shape == ((choices - 1) * MOVE_FEATURES + STATE_FEATURES,):
            self.candidates = Candidates(problem, choices - 1, coordinates)
        elif model.observation_space != observation_space(problem):
            raise ValueError(
                "the model was trained neither on the shortlist view nor on this environment's "
                f"observations (n={problem.n}, k={problem.k}); wrap it in a function f(observation)"
            )

    def act(self, observations: Observation) -> Ints:
        starting = (observations["demand"].sum(axis=1) == 1) & (
            observations["moves_left"] == self.problem.k
        )
        if len(starting) != self.rows:
            self.state, self.rows = None, len(starting)
        if self.candidates is None:
            return self._ask(dict(observations), action_masks(self.problem, observations), starting)
        features, actions = self.candidates.describe(observations)
        choice = self._ask(features, self.candidates.masks(actions), starting)
        return np.asarray(actions[np.arange(len(actions)), choice])

    def _ask(self, observations: Any, masks: Any, starting: Any) -> Ints:
        extra = {"action_masks": masks} if self.takes_masks else {}
        actions, self.state = self.model.predict(
            observations, self.state, starting, deterministic=True, **extra
        )
        return np.asarray(actions)
