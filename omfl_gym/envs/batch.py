"""The environment that `gym.make_vec` gives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from omfl_gym import checks
from omfl_gym.arrays import Array, Bools, Floats, Ints, Observation, read_only
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.autoreset import Autoreset
from omfl_gym.envs.base import (
    METADATA,
    EngineOwner,
    action_space,
    checked_seed,
    recorded_observation_space,
)


class CallsLanes(ABC):
    """The method `call` of Gymnasium's own batches, for a batch and for its views."""

    @abstractmethod
    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute's value in each lane."""

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of the single environment in each lane, or get an attribute.

        Args:
            name: such as "action_masks", "render" or "history".
            *args: those of the method.
            **kwargs: likewise.

        Returns:
            The result in each lane.
        """
        if name == "get_wrapper_attr":
            return self.get_attr(*args, **kwargs)
        values = self.get_attr(name)
        if not callable(values[0]):
            return values
        if name not in ("action_masks", "offers", "render"):
            raise ValueError(f"{name} acts on the whole batch; call it on the batch itself")
        results = values[0](*args, **kwargs)
        return (None,) * len(values) if results is None else tuple(results)


class BatchEnv(Autoreset, EngineOwner, CallsLanes, VectorEnv[Observation, Any, Array]):
    """The environment that `gym.make_vec` gives: many episodes in one compiled call.

    Each of its *lanes* is a `SingleEnv`, which describes the actions, observations and rewards.
    After `reset(seed=s)`, lane i plays the very episodes of a single environment with seed s + i.

    Args:
        num_envs: the number of lanes.
        problem: "OMFL", "G-OMFL" or "M-OMFL". The id sets it.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as Gymnasium defines them.
        render_mode: as in `SingleEnv`. A window shows the first lane.
        threads: how many threads share the lanes. It pays only with thousands of them.
        copy: with False, observations and infos are read-only views of the environment's own
            arrays, and last until the next step.
        max_episode_steps: truncate an episode after that many steps, as `TimeLimit` does.
        **arguments: those of `SingleEnv`.
    """

    _terminates = False

    # These defaults are on the class, since an unpickled environment may lack the attributes.
    copy = True
    _step_limit: int | None = None
    _returns: Floats | None = None  # each lane's sum of rewards; see `running_returns`

    def __init__(
        self,
        num_envs: int = 1,
        problem: str | EnvConfig = "OMFL",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        threads: int = 1,
        copy: bool = True,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = checks.whole("num_envs", num_envs, 1)
        self.autoreset_mode = _checked_mode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.copy = checks.flag("copy", copy)
        self._step_limit = _checked_step_limit(max_episode_steps)
        self._build(problem, arguments, self.num_envs, render_mode, threads)
        self._steps = np.zeros(self.num_envs, np.int64)
        self.single_observation_space = recorded_observation_space(self._config)
        self.single_action_space = action_space(self.problem)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._every_lane = np.ones(self.num_envs, bool)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("num_envs", "autoreset_mode") and name in vars(self):
            raise AttributeError(f"{name} is fixed when an environment is made; make a new one")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the shared info, since a copied view would not follow its array."""
        return {name: value for name, value in vars(self).items() if name != "_shared_info"}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode in every lane.

        Args:
            seed: that of the first lane, or a list with one for each.
            options: `{"reset_mask": bools}` resets only those lanes. With several maps,
                `{"map_seed": 7}` plays that one of them; a list gives one for each lane.

        Returns:
            The observations and the infos.
        """
        seeds = _lane_seeds(seed, self.num_envs)
        chosen = (options or {}).get("reset_mask", self._every_lane)
        if getattr(chosen, "dtype", None) != np.bool_ or chosen.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if not chosen.all():
            self._require_reset()
        self._warn_of_unknown(options, ["map_seed", "reset_mask"])
        map_seeds = self._chosen_maps(options)
        super().reset(seed=seeds[0])
        self._engine.reset(seeds, chosen, self.np_random, map_seeds)
        if self._step_limit is not None:
            self._steps[chosen] = 0
        self._watch()
        return self._engine.observe_all(), self._info(chosen)

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        """Play one action in each lane.

        Args:
            actions: `num_envs` whole numbers.

        Returns:
            What `SingleEnv.step` returns, with a leading axis of lanes.
        """
        return self._step(self, actions)

    @property
    def _over(self) -> Bools:  # type: ignore[override]
        return self._engine.fields["ended"]

    def _play(self, actions: Ints) -> tuple[Floats, Bools]:
        engine = self._engine
        engine.step(actions)
        return engine.fields["reward"].copy(), engine.fields["ended"].copy()

    def _restart(self, chosen: Bools) -> None:
        self._engine.restart(chosen)

    def _observe(self, lane: int) -> Observation:
        return self._engine.observe(lane)

    def _state(self) -> tuple[Observation, dict[str, Any]]:
        engine = self._engine
        if self.copy or engine.feed is not None:
            return engine.observe_all(), self._info(self._every_lane)
        return engine.observe_in_place(), self._shared_info.copy()

    def _count_step(self, played: Bools, ended: Bools) -> Bools:
        """Count a step in the lanes that `played`, and return the lanes at the step limit."""
        self._steps += played
        overdue: Bools = self._steps == self._step_limit
        self._steps[overdue | ended] = 0
        return overdue

    @cached_property
    def _presence_keys(self) -> list[str]:
        return [f"_{key}" for key in ("action_mask", *self._info_fields)]

    @cached_property
    def _shared_info(self) -> dict[str, Array]:
        info = dict.fromkeys(self._presence_keys, self._every_lane)
        info["action_mask"] = self._engine.lanes.mask
        info |= {key: self._engine.fields[field] for key, field in self._info_fields.items()}
        return {key: read_only(values) for key, values in info.items()}

    def _info(self, present: Bools) -> dict[str, Any]:
        info = dict.fromkeys(self._presence_keys, present.copy())
        fields = self._engine.fields
        info["action_mask"] = self._engine.lanes.mask.copy()
        for key, field in self._info_fields.items():
            info[key] = fields[field].copy()
        if (feed := self._engine.feed) is not None:
            extra: dict[str, Any] = {}
            for lane in np.flatnonzero(present).tolist():
                self._add_info(extra, feed.info(lane), lane)
            return extra | info
        return info

    @property
    def distances(self) -> Floats:
        """The n by n distances. With several maps, those of each lane: (num_envs, n, n)."""
        if self._config.map_pool is None:
            return self.problem.metric.distances
        return np.stack(self.get_attr("distances"))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute of `SingleEnv`, as Gymnasium's own batches give it.

        Args:
            name: such as "history", "problem" or "distances".

        Returns:
            Its value in each lane.
        """
        lanes = range(self.num_envs)
        if name == "history":
            return tuple(map(self._engine.history, lanes))
        if name == "problem":
            return tuple(map(self._engine.problem_of, lanes))
        if name == "distances":
            return tuple(problem.metric.distances for problem in self.get_attr("problem"))
        return (getattr(self, name),) * self.num_envs

    def render(self) -> Any:
        """Draw the map and the costs so far.

        Returns:
            A frame or a text for each lane, as `render_mode` says.
        """
        return self._frames()

    def close_extras(self, **_: Any) -> None:
        self._close_window()

    def action_masks(self) -> Bools:
        """Tell which actions are allowed now.

        Returns:
            A row of bools for each lane.
        """
        return np.asarray(self._masks() != 0)


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    names = [known.value for known in AutoresetMode]
    return AutoresetMode(checks.choice("autoreset_mode", mode, names))


def _checked_step_limit(steps: int | None) -> int | None:
    """Return the step limit, or None for no limit, which Gymnasium also writes as -1."""
    return None if steps in (None, -1) else checks.whole("max_episode_steps", steps, 1)


def _lane_seeds(seed: Any, lanes: int) -> list[int | None]:
    """Return a seed for each lane. A single seed s gives lane i the seed s + i."""
    if isinstance(seed, Sequence | np.ndarray):
        if len(seed) != lanes:
            raise ValueError(f"seed has {len(seed)} entries for {lanes} lanes")
        return [checked_seed(entry) for entry in seed]
    first = checked_seed(seed)
    return [None if first is None else first + lane for lane in range(lanes)]
