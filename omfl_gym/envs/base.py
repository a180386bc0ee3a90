"""What the single and the batch environment share."""

import pickle
import warnings
from typing import Any

import cloudpickle
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats, Ints
from omfl_gym.engine.config import EnvConfig
from omfl_gym.engine.engine import Engine
from omfl_gym.engine.state import Part, observation_parts
from omfl_gym.envs.arguments import ARGUMENT_NAMES, make_config
from omfl_gym.envs.problem_record import PROBLEM_RECORD, ProblemRecord
from omfl_gym.legacy import open_old_pickles
from omfl_gym.pickling import WritableWhenUnpickled
from omfl_gym.problem.actions import action_count
from omfl_gym.problem.description import Problem
from omfl_gym.rendering.renderer import FRAMES_PER_SECOND, RENDER_MODES, Renderer
from omfl_gym.specs import storable

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}

# This table maps each key of `info` to the field of a lane that it shows.
_INFO = {
    "t": "t",
    "service_cost": "service",
    "movement_cost": "movement",
    "cost": "cost",
    "round_cost": "round_cost",
}
_CONSTRAINT_INFO = {"feasible": "feasible", "repairs": "repairs"}
_FIXED = ARGUMENT_NAMES | {"problem", "distances", "history", "view"}


def refuse_if_fixed(name: str) -> None:
    if name in _FIXED:
        raise AttributeError(
            f"{name} is fixed when an environment is made; make a new one with that argument "
            "(Stable-Baselines3 takes it by model.set_env)"
        )


class FixedArguments:
    """A mixin that refuses assignments to arguments of `gym.make`, which would change nothing."""

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_if_fixed(name)
        if name == "spec" and value is not None:  # gym.make assigns the spec.
            value = storable(value)
        super().__setattr__(name, value)


class EngineOwner(FixedArguments, WritableWhenUnpickled):
    """The base of the single and the batch environment, which owns the engine and the renderer."""

    _renderer: Renderer | None = None  # Gymnasium 1.2 closes even a batch that failed to build
    _engine: Engine

    def _build(
        self,
        problem: str | EnvConfig,
        arguments: dict[str, Any],
        lanes: int,
        render_mode: str | None,
        threads: int = 1,
    ) -> None:
        self._config = (
            problem if isinstance(problem, EnvConfig) else make_config(problem, arguments)
        )
        self._engine = Engine(self._config, lanes, checks.whole("threads", threads, 1))
        self.render_mode = render_mode
        self._info_fields = info_fields(self.problem)

    def __setattr__(self, name: str, value: Any) -> None:
        """Set an attribute, and make a new `render_mode` or `np_random` take effect."""
        if name == "render_mode":
            self._render_as(value)
        super().__setattr__(name, value)
        if name == "np_random":
            self._engine.reseed(value)

    @property
    def _pickled_config(self) -> bytes | None:
        """The config for another process, with a user's lambdas; None if it cannot be sent."""
        try:
            return bytes(cloudpickle.dumps(self._config))
        except (pickle.PicklingError, TypeError):
            return None

    @property
    def problem(self) -> Problem:
        """The fixed description of the game, on the map of the (first lane's) running episode."""
        return self._engine.problem

    @property
    def n(self) -> int:
        """The number of nodes."""
        return self.problem.n

    @property
    def k(self) -> int:
        """The number of facilities."""
        return self.problem.k

    @property
    def move_cost(self) -> float:
        """The price of moving a facility by one unit of distance."""
        return self.problem.move_cost

    @property
    def distances(self) -> Floats:
        """The n by n distances, read-only."""
        return self.problem.metric.distances

    @staticmethod
    def _warn_of_unknown(options: dict[str, Any] | None, known: list[str]) -> None:
        """Warn and go on, since an option may be meant for a wrapper above."""
        for name in options or ():
            if name not in known:
                warnings.warn(
                    f"reset ignores the option {name!r}, and knows only {' and '.join(known)}. To "
                    "begin among customers who are there already, use omfl_agents.Controller",
                    stacklevel=3,
                )

    def _chosen_maps(self, options: dict[str, Any] | None) -> Ints | None:
        """Return the map seed that a reset's options name for each lane, or None."""
        given = (options or {}).get("map_seed")
        if given is None:
            return None
        if (map_pool := self._config.map_pool) is None:
            raise ValueError("options: map_seed needs several maps; give gym.make a list of them")
        lanes = len(self._engine.seeded)
        seeds = list(given) if np.ndim(given) == 1 else [given] * lanes
        if len(seeds) != lanes:
            raise ValueError(f"options: map_seed has {len(seeds)} entries for {lanes} lanes")
        for seed in seeds:
            if checks.whole("options: map_seed", seed, 0) not in map_pool.seeds:
                raise ValueError(f"options: map_seed {seed} is not among {map_pool.seeds!r:.60}")
        return np.array(seeds, np.int64)

    def _render_as(self, mode: str | None) -> None:
        if mode is not None:
            checks.choice("render_mode", mode, RENDER_MODES)
        self._close_window()
        self._renderer = None if mode is None else Renderer(self._engine, mode)
        if self._engine.ready:
            self._watch()

    def _watch(self) -> None:
        """Let the renderer, if there is one, record the latest reset or step."""
        if self._renderer is not None:
            self._renderer.update()

    def _frames(self) -> tuple[Any, ...] | None:
        if self._renderer is None:
            return None
        self._require_reset()
        return self._renderer.render()

    def _close_window(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def _masks(self) -> Array:
        self._require_reset()
        return self._engine.lanes.mask

    def _require_reset(self) -> None:
        if not self._engine.ready:
            raise ResetNeeded("call reset() first")


def info_fields(problem: Problem) -> dict[str, str]:
    return _INFO | (_CONSTRAINT_INFO if problem.threshold else {})


def observation_space(problem: Problem) -> spaces.Dict:
    return spaces.Dict({key: _space(part) for key, part in observation_parts(problem).items()})


def recorded_observation_space(config: EnvConfig) -> spaces.Dict:
    """Return the observation space, with the record from which a policy learns the map."""
    space = observation_space(config.problem)
    record = ProblemRecord(config)
    for holder in (space, space["demand"]):
        setattr(holder, PROBLEM_RECORD, record)
    return space


def _space(part: Part) -> spaces.Space[Any]:
    if not part.is_category:
        return spaces.Box(part.low, part.high, part.shape, part.dtype)
    if part.shape:
        return spaces.MultiDiscrete(np.full(part.shape, part.high + 1))
    return spaces.Discrete(part.high + 1)


def action_space(problem: Problem) -> spaces.Space[Any]:
    return spaces.Discrete(action_count(problem.k, problem.n))


def checked_seed(seed: Any) -> int | None:
    return None if seed is None else checks.whole("seed", seed, 0)


open_old_pickles(__name__)
