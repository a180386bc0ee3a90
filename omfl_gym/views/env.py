"""The wrappers that put a view on a single environment or on a batch.

Their `reset` and `step` serve a `StepView`. A subclass names its view class as `kind`.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from omfl_gym.arrays import Array, Bools, Ints, Observation
from omfl_gym.engine.engine import Engine
from omfl_gym.envs.autoreset import checked_actions
from omfl_gym.envs.base import EngineOwner, FixedArguments
from omfl_gym.envs.batch import CallsLanes
from omfl_gym.envs.observations import checked_rows, final_observations
from omfl_gym.legacy import WRAPPERS_IN_SPECS
from omfl_gym.pickling import WritableWhenUnpickled
from omfl_gym.problem.actions import decode
from omfl_gym.problem.description import priced_moves
from omfl_gym.scenarios import ENTRY_POINT
from omfl_gym.views.view import StepView, View, ViewOutput


def _engine_under(env: Any) -> Engine:
    if not isinstance(owner := getattr(env, "unwrapped", None), EngineOwner):
        raise ValueError(f"env must be one of omfl_gym's environments, not {env!r}")
    return owner._engine


class _Viewing(FixedArguments, WritableWhenUnpickled):
    """What the single and the batch wrapper share."""

    kind: ClassVar[type[View]]
    env: Any
    _view: Any
    _shown: ViewOutput | None = None  # of the current state

    def _show(self, observations: Observation, ended: Ints | None = None) -> ViewOutput:
        """Apply the view. With `ended`, the observations are those lanes' final observations."""
        engine = _engine_under(self.env)
        view: StepView = self._view
        problem = engine.config.problem
        if problem is not view.problem:  # A wrapper below has swapped the environment.
            if (problem.n, problem.k) != (view.problem.n, view.problem.k) and view.keeps_actions:
                raise ValueError(
                    f"n or k has changed below the {view.name} view, whose spaces are fixed"
                )
            view = self._view = type(view)(problem, view.size, view.coordinates)
        maps = engine.stack(view.needs_tables, view.coordinates)
        if ended is not None and maps is not None and engine.maps is not None:
            maps = maps._replace(slots=engine.maps.last_slots[ended])
        return view.show(checked_rows(self.env, observations), maps)

    def _current(self) -> ViewOutput:
        """Return the view's output for the current state."""
        if self._shown is None and self.kind.keeps_actions:
            return ViewOutput(None)
        if self._shown is None:
            raise ResetNeeded("call reset() first")
        return self._shown


class SingleView(_Viewing, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A view of a single environment."""

    def __init__(self, env: gym.Env[Any, Any], size: int = 0, coordinates: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, size=size, coordinates=coordinates)
        gym.Wrapper.__init__(self, env)
        self._view = self.kind(_engine_under(env).config.problem, size, coordinates)
        self.observation_space, self.action_space = self._view.recorded_spaces()

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """The spec. A view is under its stable entry point, since Gymnasium compares names.

        A view that `view=` made is no further wrapper, or `gym.make_vec` would refuse the spec.
        """
        inner: EnvSpec | None = self.env.spec
        is_innermost = self.env is self.unwrapped
        if inner and is_innermost and inner.entry_point == ENTRY_POINT and inner.kwargs.get("view"):
            return inner
        spec = super().spec
        if spec is not None:
            wrapper = spec.additional_wrappers[-1]
            wrapper.entry_point = WRAPPERS_IN_SPECS.get(wrapper.entry_point, wrapper.entry_point)
        return spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        return self._in_view(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if not self.kind.keeps_actions:
            action = self._current().plain_actions(checked_actions([action], 1))[0]
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._in_view(observation, info)
        return observation, reward, terminated, truncated, info

    def _in_view(
        self, observation: Observation, info: dict[str, Any]
    ) -> tuple[Any, dict[str, Any]]:
        shown = self._shown = self._show(observation)
        if shown.masks is not None:
            info = info | {"action_mask": shown.masks[0].astype(np.int8)}
        return _row_of(shown.observations, 0), info

    def action_masks(self) -> Bools:
        """Tell which actions are allowed now.

        Returns:
            A bool for each action.
        """
        masks = self._current().masks
        if masks is None:
            return np.asarray(self.env.get_wrapper_attr("action_masks")())
        return np.array(masks[0])


class BatchView(_Viewing, CallsLanes, VectorWrapper):
    """A view of a batch."""

    def __init__(
        self, env: VectorEnv[Any, Any, Any], size: int = 0, coordinates: bool = True
    ) -> None:
        VectorWrapper.__init__(self, env)
        self._view = self.kind(_engine_under(env).config.problem, size, coordinates)
        self.single_observation_space, self.single_action_space = self._view.recorded_spaces()
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._in_view(observations, info), info

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        if not self.kind.keeps_actions:
            actions = self._current().plain_actions(checked_actions(actions, self.num_envs))
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            self._show_final(info)
        return self._in_view(observations, info), rewards, terminated, truncated, info

    def _in_view(self, observations: Observation, info: dict[str, Any]) -> Any:
        shown = self._shown = self._show(observations)
        if shown.masks is not None:
            info["action_mask"] = shown.masks.astype(np.int8)
        return shown.observations

    def _show_final(self, info: dict[str, Any]) -> None:
        """Apply the view to the final observations and masks in `info`, in place."""
        ended, plain = final_observations(info)
        shown = self._show(plain, ended)
        for row, lane in enumerate(ended):
            info["final_obs"][lane] = _row_of(shown.observations, row)
        if shown.masks is not None:
            masks = np.zeros((self.num_envs, shown.masks.shape[1]), np.int8)
            masks[ended] = shown.masks
            info["final_info"]["action_mask"] = masks

    def action_masks(self) -> Bools:
        """Tell which actions are allowed now.

        Returns:
            A row of bools for each lane.
        """
        masks = self._current().masks
        return np.array(self.env.unwrapped.action_masks() if masks is None else masks)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute of the view or of the environment.

        Args:
            name: such as "feature_names" or "history".

        Returns:
            Its value in each lane.
        """
        if hasattr(self, name):
            return (getattr(self, name),) * self.num_envs
        return tuple(self.env.unwrapped.get_attr(name))


class OffersOptions(ABC):
    """What the wrappers of the decision and shortlist views tell about their options."""

    env: Any
    _view: Any

    @property
    def feature_names(self) -> list[str]:
        """The name of each number of an observation, such as "move1.gain" or "state.time"."""
        return list(self._view.feature_names)

    def offers(self) -> list[Any]:
        """Say what each action of the view stands for now.

        Returns:
            For each action, the list of `Move`s that it makes, in order. An action that only
            waits has an empty list. A batch gives one such list of lists for each lane.
        """
        engine = _engine_under(self.env)
        if not engine.ready:
            raise ResetNeeded("call reset() first")
        by_lane = []
        for lane, (sites, demand) in enumerate(
            zip(engine.lanes.facilities, engine.lanes.demand, strict=True)
        ):
            problem = engine.problem_of(lane)
            steps = (
                [decode(action, problem.n) for action in each] for each in self._plain_actions(lane)
            )
            by_lane.append([priced_moves(problem, sites, demand, each) for each in steps])
        return by_lane if isinstance(self, BatchView) else by_lane[0]

    @abstractmethod
    def _plain_actions(self, lane: int) -> list[list[int]]:
        """List, for each action of the view, the plain moves that it makes in this lane."""


def _row_of(observations: Any, row: int) -> Any:
    if isinstance(observations, dict):
        return {key: rows[row] for key, rows in observations.items()}
    return observations[row]
