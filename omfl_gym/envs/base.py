"""What the single and the batch environment share."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats
from omfl_gym.engine.core import Engine
from omfl_gym.engine.observations import Part, observation_parts
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.arguments import make_setup
from omfl_gym.problem.actions import action_count
from omfl_gym.problem.description import Problem
from omfl_gym.viewer.renderer import FRAMES_PER_SECOND, RENDER_MODES, Renderer

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}

# The keys of `info`, with the fields of a lane that they show.
_INFO = {
    "t": "t",
    "service_cost": "service",
    "movement_cost": "movement",
    "cost": "cost",
    "round_cost": "round_cost",
}
_CONSTRAINT_INFO = {"feasible": "feasible", "repairs": "repairs"}


class EngineOwner:
    _renderer: Renderer | None = None  # Gymnasium 1.2 closes even a batch that failed to build

    def _build(
        self,
        problem: str | Setup,
        arguments: dict[str, Any],
        lanes: int,
        render_mode: str | None,
        threads: int = 1,
    ) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, RENDER_MODES)
        self._setup = problem if isinstance(problem, Setup) else make_setup(problem, arguments)
        self._engine = Engine(self._setup, lanes, checks.whole("threads", threads, 1))
        self.render_mode = render_mode
        self._renderer = None if render_mode is None else Renderer(self._engine, render_mode)
        self.problem = self._setup.problem
        self.n, self.k, self.move_cost = self.problem.n, self.problem.k, self.problem.move_cost
        self._info_fields = info_fields(self.problem)

    @property
    def distances(self) -> Floats:
        """The n by n distances, read-only."""
        return self.problem.metric.distances

    def _watch(self) -> None:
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
