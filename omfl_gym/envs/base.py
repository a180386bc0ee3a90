"""What the single and the batch environment share."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from omfl_gym import checks
from omfl_gym.arrays import Array, Floats
from omfl_gym.engine.core import Engine
from omfl_gym.engine.setup import Setup
from omfl_gym.engine.state import MEMORIES
from omfl_gym.envs.arguments import make_setup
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
    """No bound depends on the horizon, which the player must not learn."""
    n, k = problem.n, problem.k
    fading = np.repeat(np.array(MEMORIES, np.float32) + 1, n)  # + 1 for rounding
    parts: dict[str, spaces.Space[Any]] = {
        "demand": spaces.Box(0, checks.MAX_REQUESTS, (n,), np.int64),
        "facilities": spaces.MultiDiscrete([n] * k),
        "moves_left": spaces.Discrete(k + 1),
        "occupancy": spaces.Box(0, k, (n,), np.int64),
        "recent": spaces.Box(np.zeros_like(fading), fading),
        "request": spaces.Discrete(n),
    }
    if problem.threshold is not None:
        most = 2 * checks.MAX_REQUESTS * problem.costs().distances.max(initial=1)
        alpha, beta = problem.threshold
        parts["feasible"] = spaces.Discrete(2)
        parts["slack"] = spaces.Box(-most, alpha * most + beta, (1,), np.float64)
    return spaces.Dict(parts)


def action_space(problem: Problem) -> spaces.Space[Any]:
    return spaces.Discrete(1 + problem.k * problem.n)


def checked_seed(seed: Any) -> int | None:
    return None if seed is None else checks.whole("seed", seed, 0)
