"""A user's function, or object with `predict`, as an agent of the plain environment."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from operator import index
from typing import Any

import numpy as np

from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_gym.arrays import Ints, Observation
from omfl_gym.envs.observations import action_masks, starts_episode
from omfl_gym.problem.description import Problem


def is_model(thing: Any) -> bool:
    return all(hasattr(thing, name) for name in ("predict", "observation_space", "action_space"))


@dataclass(frozen=True)
class Trained:
    """What `trained` returns."""

    learn: Callable[[str, dict[str, Any], int], Any]


def trained(learn: Callable[[str, dict[str, Any], int], Any]) -> Trained:
    """Ask a sweep to train your own method at each setting and seed, and to pool the seeds.

    The sweep keeps each training's result under the agent's label, and cannot tell whether `learn`
    has changed since. To train anew, give another label.

    Args:
        learn: is called as `learn(env_id, env_kwargs, seed)`, and returns anything that `make`
            takes. `env_kwargs` holds the swept values too.

    Returns:
        An agent for `sweep`.
    """
    if not callable(learn) or not _takes(learn, 3):
        raise ValueError(f"trained takes a function learn(env_id, env_kwargs, seed), not {learn!r}")
    return Trained(learn)


def refuse_training_function(policy: Any) -> None:
    """Refuse what trains a policy, where one that plays is needed."""
    if isinstance(policy, Trained):
        raise ValueError(
            "trained(learn) is a row of its own in sweep; here, call learn and pass what it returns"
        )
    if not callable(policy) or hasattr(policy, "predict") or not _takes(policy, 3):
        return
    if not _takes(policy, 1) or _first_parameter(policy) == "env_id":
        raise ValueError(
            "a function that plays takes one observation, and this one looks like a training; "
            "give sweep omfl_agents.trained(learn), or call it and pass what it returns"
        )


def _takes(function: Any, arguments: int) -> bool:
    """Tell whether a function can be called with that many arguments, as far as Python knows."""
    try:
        inspect.signature(function).bind(*[None] * arguments)
    except TypeError:
        return False
    except ValueError:  # A function that is written in C may have no signature.
        pass
    return True


def _first_parameter(function: Any) -> str | None:
    try:
        return next(iter(inspect.signature(function).parameters))
    except ValueError:
        return None


class PolicyCaller:
    """Calls a function, or an object's `predict` with those of SB3's arguments that it takes."""

    def __init__(self, policy: Any, normaliser: Any = None) -> None:
        self.policy = policy
        self.normaliser = normaliser
        self.takes: set[str] = set()
        if hasattr(policy, "predict"):
            parameters = list(inspect.signature(policy.predict).parameters.values())[1:]
            self.takes = {parameter.name for parameter in parameters}
            if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
                self.takes |= {"state", "episode_start", "deterministic"}

    @property
    def takes_masks(self) -> bool:
        return "action_masks" in self.takes

    def __call__(self, observation: Any, state: Any, starting: Any, masks: Any) -> tuple[Any, Any]:
        """Return the policy's action or actions, and its next state."""
        if self.normaliser is not None:
            observation = self.normaliser.normalize_obs(observation)
        if not hasattr(self.policy, "predict"):
            return self.policy(observation), None
        offered = {"state": state, "episode_start": starting, "deterministic": True}
        offered["action_masks"] = masks
        answer = self.policy.predict(
            observation, **{name: value for name, value in offered.items() if name in self.takes}
        )
        return answer if isinstance(answer, tuple) else (answer, None)


def _whole_number(action: Any) -> int:
    try:
        return index(action)
    except TypeError:
        raise ValueError(
            f"an agent's action must be one whole number, not {action!r:.60}"
        ) from None


def row_of(observations: Observation, row: int) -> Observation:
    return {key: values[row] for key, values in observations.items()}


class Function(Agent):
    """An agent that calls `f(observation)` for each row."""

    one_at_a_time = True  # the function may be a closure with memory

    def __init__(self, problem: Problem, function: Any) -> None:
        super().__init__(problem)
        self.function = function

    def act(self, observations: Observation) -> Ints:
        rows = range(len(observations["demand"]))
        return np.array([_whole_number(self.function(row_of(observations, row))) for row in rows])


class Predictor(Agent):
    """An agent made of any other object with a `predict` for the plain environment.

    The object gets single observations, as in a plain loop, unless it only understands batches.
    """

    one_at_a_time = True
    _seen = TrainingData(Origin.USERS_MODEL)

    def __init__(self, problem: Problem, policy: Any) -> None:
        super().__init__(problem)
        self.ask = PolicyCaller(policy)
        self.needs_batches: bool | None = None
        self.states: dict[int, Any] = {}  # by row

    def act(self, observations: Observation) -> Ints:
        starting = starts_episode(self.problem, observations)
        masks = action_masks(self.problem, observations) if self.ask.takes_masks else None
        if self.needs_batches is None:
            self.needs_batches = not self._accepts_single(row_of(observations, 0), masks)
        actions = []
        for row in range(len(starting)):
            # A policy that needs batches gets a batch of one row.
            part: Any = slice(row, row + 1) if self.needs_batches else row
            action, self.states[row] = self.ask(
                row_of(observations, part),
                None if starting[row] else self.states.get(row),
                starting[row : row + 1],
                None if masks is None else masks[part],
            )
            actions.append(_whole_number(np.squeeze(action)[()]))
        self._copy_metadata()
        return np.array(actions)

    def _accepts_single(self, observation: Observation, masks: Any) -> bool:
        """Tell whether the policy takes one observation. Trying a copy spares its memory."""
        caller = self.ask
        with suppress(Exception):
            caller = deepcopy(caller)
        try:
            action, _ = caller(
                observation, None, np.ones(1, bool), None if masks is None else masks[0]
            )
        except Exception:
            return False
        return np.size(action) == 1

    def _copy_metadata(self) -> None:
        """Copy the policy's settings, notes and `seen_requests` to this agent."""
        policy = self.ask.policy
        if isinstance(settings := getattr(policy, "settings", None), Mapping):
            self.settings = dict(settings)
        self.notes = list(getattr(policy, "notes", []))
        self.seen_requests = getattr(policy, "seen_requests", None)
