"""A user's trained model as an agent of the plain environment."""

from functools import partial
from typing import Any

import numpy as np

from omfl_agents.adapters.callables import PolicyCaller
from omfl_agents.adapters.wrapped import Wrap, Wrapped
from omfl_agents.agent import Agent, Origin, TrainingData, ViewAgent
from omfl_agents.legacy import open_old_pickles
from omfl_agents.sb3.training_context import TrainingContext, normaliser_of, training_data_of
from omfl_gym.arrays import Bools, Ints
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.observations import Batch, starts_episode
from omfl_gym.problem.description import Problem
from omfl_gym.views.registry import VIEWS


class Model(ViewAgent):
    """An agent for a model that was trained on the plain environment or on a view.

    A model that takes masks gets them, since it would otherwise play forbidden actions. A recurrent
    model needs a view that has a decision at every step.
    """

    _seen = TrainingData(Origin.USERS_MODEL)
    state: Any = None  # a recurrent model's memory
    starting = np.zeros(0, bool)  # which rows of the latest batch began an episode

    def __init__(self, problem: Problem, model: Any, context: TrainingContext) -> None:
        kind = context.kind
        super().__init__(kind(problem, kind.size_of(model.action_space), context.coordinates))
        self.ask = PolicyCaller(model, context.normaliser)
        self._seen = context.seen
        self.one_at_a_time = not is_from_sb3(model)
        self.notes = list(context.notes)

    def _respond(self, batch: Batch, state: Any, episode_start: Any) -> tuple[Ints, Any]:
        starting = starts_episode(self.problem, batch)
        if len(starting) != len(self.starting) or starting.all():
            self.state = None
        self.starting = starting
        return super()._respond(batch, state, episode_start)

    def choose(self, observations: Any, masks: Bools, rows: Ints) -> Ints:
        actions, self.state = self.ask(observations, self.state, self.starting[rows], masks)
        return np.reshape(actions, -1).astype(np.int64)


def may_remember(model: Any) -> bool:
    return not is_from_sb3(model) or hasattr(getattr(model, "policy", model), "lstm_actor")


def is_from_sb3(model: Any) -> bool:
    """Tell whether the model is SB3's, and so keeps no memory outside `predict`'s state."""
    return str(model.predict.__module__).startswith(("stable_baselines3.", "sb3_contrib."))


def agent_of_model(model: Any, context: TrainingContext, config: EnvConfig) -> Agent:
    """Return an agent that plays the model on the view that it was trained on."""
    kind = context.kind
    if kind.decides_at_every_step or not may_remember(model):
        return Model(config.problem, model, context)
    # A recurrent model must step only at decisions, which takes a loop for each episode.
    size = kind.size_of(model.action_space)
    wrap = partial(VIEWS[context.view].single, size=size, coordinates=context.coordinates)
    return behind_wrappers(config, model, wrap)


def behind_wrappers(config: EnvConfig, policy: Any, wrap: Wrap) -> Agent:
    """Return an agent that plays a model or a function behind `wrap`, and its VecNormalize."""
    normaliser, notes = normaliser_of(policy, config.problem)
    seen = (
        training_data_of(policy) if hasattr(policy, "predict") else TrainingData(Origin.USERS_CODE)
    )
    return Wrapped(config, policy, wrap, normaliser, seen, notes)


open_old_pickles(__name__)
