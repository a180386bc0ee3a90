"""A user's trained model as an agent of the plain environment."""

from functools import partial
from typing import Any

import numpy as np

from omfl_agents.adapters.callables import PolicyCaller
from omfl_agents.adapters.wrapped import Wrap, Wrapped
from omfl_agents.agent import Agent, Origin, TrainingData, ViewAgent
from omfl_agents.legacy import open_old_pickles
from omfl_agents.sb3.model_problem import notes_on_move_policy
from omfl_agents.sb3.training_context import (
    TrainingContext,
    is_from_sb3,
    move_policy_of,
    normaliser_of,
    training_data_of,
)
from omfl_agents.sb3.wrapper_check import vec_wrappers_of
from omfl_gym.arrays import Bools, Ints, Observation
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.observations import Batch, starts_episode
from omfl_gym.problem.description import Problem
from omfl_gym.views.registry import VIEWS
from omfl_gym.views.view import PlainView

_MOST_MOVES_AT_ONCE = 20_000  # more would not fit the processor's cache, and be slower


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


class MovePolicyAgent(Agent):
    """An agent that plays a `MovePolicy` with the distances of the map in play, at any size."""

    normaliser: Any = None  # the model's VecNormalize, which may scale M-OMFL's slack

    def __init__(self, problem: Problem, model: Any, context: TrainingContext) -> None:
        super().__init__(problem)
        self.policy = move_policy_of(model)
        self.normaliser = context.normaliser
        self._seen = context.seen
        self.notes = [*context.notes, *notes_on_move_policy(self.policy, problem)]

    def act(self, observations: Observation) -> Ints:
        import torch

        if self.normaliser is not None:
            observations = self.normaliser.normalize_obs(observations)
        rows = max(_MOST_MOVES_AT_ONCE // (self.problem.k * self.problem.n), 1)
        actions = []
        for first in range(0, len(observations["demand"]), rows):
            part = {key: values[first : first + rows] for key, values in observations.items()}
            with torch.no_grad():
                logits, _ = self.policy.logits_and_values(self.problem, part)
            actions.append(logits.argmax(dim=1).cpu().numpy())
        return np.concatenate(actions)


def is_plain_model(agent: Agent) -> bool:
    """Tell whether the agent is a model that was trained on the plain environment."""
    is_stock = isinstance(agent, Model) and isinstance(agent.view, PlainView)
    return is_stock or plays_move_policy(agent)


def plays_move_policy(agent: Agent) -> bool:
    """Tell whether the agent is a `MovePolicy`, alone or behind wrappers."""
    if isinstance(agent, Wrapped):
        return move_policy_of(agent.ask.policy) is not None
    return isinstance(agent, MovePolicyAgent)


def may_remember(model: Any) -> bool:
    return not is_from_sb3(model) or hasattr(getattr(model, "policy", model), "lstm_actor")


def agent_of_model(model: Any, context: TrainingContext, config: EnvConfig) -> Agent:
    """Return an agent that plays the model on the view that it was trained on."""
    if context.vec_wrappers:
        from omfl_agents.sb3.own_stack import behind_own_stack

        _require_own_map(model, config.problem)
        view = _view_wrapper(context, context.vec_wrappers[-1].venv.action_space)
        wrap = partial(behind_own_stack, list(context.vec_wrappers), view)
        notes = [*context.notes, *_notes_if_move_policy(model, config.problem)]
        return Wrapped(config, model, wrap, None, context.seen, notes)
    if move_policy_of(model) is not None:
        return MovePolicyAgent(config.problem, model, context)
    if context.kind.decides_at_every_step or not may_remember(model):
        return Model(config.problem, model, context)
    # A recurrent model must step only at decisions, which takes a loop for each episode.
    return behind_wrappers(config, model, _view_wrapper(context, model.action_space))


def _view_wrapper(context: TrainingContext, actions: Any) -> Wrap:
    """Return what puts the model's view, with these actions, on a plain environment."""
    if context.kind is PlainView:
        return lambda env: env
    size = context.kind.size_of(actions)
    settings: dict[str, Any] = {"size": size} if size else {}
    return partial(VIEWS[context.view].single, **settings, coordinates=context.coordinates)


def _require_own_map(model: Any, problem: Problem) -> None:
    if (own := move_policy_of(model)) and not own.record.on_map(problem.map_seed).same_as(problem):
        raise ValueError("behind wrappers, a MovePolicy plays only the maps that it was built on")


def _notes_if_move_policy(model: Any, problem: Problem) -> list[str]:
    policy = move_policy_of(model)
    return [] if policy is None else notes_on_move_policy(policy, problem)


def behind_wrappers(config: EnvConfig, policy: Any, wrap: Wrap) -> Agent:
    """Return an agent that plays a model or a function behind `wrap`, and its VecNormalize."""
    problem = config.problem
    _require_own_map(policy, problem)
    normaliser, notes = normaliser_of(policy, problem)
    notes += _notes_if_move_policy(policy, problem)
    seen = (
        training_data_of(policy) if hasattr(policy, "predict") else TrainingData(Origin.USERS_CODE)
    )
    agent = Wrapped(config, policy, wrap, normaliser, seen, notes)
    if (skipped := vec_wrappers_of(policy)) and not agent.loops[0].is_vec_env:
        agent.notes.append(
            f"was trained behind {' and '.join(type(each).__name__ for each in skipped)}, and "
            "scores otherwise unless wrap does just the same; wrap may return those very wrappers "
            "around a DummyVecEnv"
        )
    return agent


open_old_pickles(__name__)
