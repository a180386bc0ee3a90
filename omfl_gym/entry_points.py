"""What `gym.make` and `gym.make_vec` call: the plain environment, or a view of it."""

from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode, VectorEnv

from omfl_gym import checks
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.arguments import DECISIONS, GRAPH, SHORTLIST, checked_view, make_setup
from omfl_gym.envs.base import METADATA
from omfl_gym.envs.batch import BatchEnv, checked_mode, checked_step_limit
from omfl_gym.views.decisions.wrappers import Decisions, VectorDecisions
from omfl_gym.views.graph.wrappers import Graph, VectorGraph
from omfl_gym.envs.lane_by_lane import LaneByLane
from omfl_gym.views.shortlist.wrappers import Shortlist, VectorShortlist
from omfl_gym.envs.single import SingleEnv

SINGLE_VIEWS = {DECISIONS: Decisions, SHORTLIST: Shortlist, GRAPH: Graph}
VECTOR_VIEWS = {DECISIONS: VectorDecisions, SHORTLIST: VectorShortlist, GRAPH: VectorGraph}
_MOST_SINGLE_LANES = 2**16


def make_single(view: str | None = None, **arguments: Any) -> gym.Env[Any, Any]:
    view, env = checked_view(view), SingleEnv(**arguments)
    return env if view is None else SINGLE_VIEWS[view](env)


def make_batch(
    num_envs: int = 1,
    problem: str | Setup = "OMFL",
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    render_mode: str | None = None,
    threads: int = 1,
    copy: bool = True,
    max_episode_steps: int | None = None,
    view: str | None = None,
    **arguments: Any,
) -> VectorEnv[Any, Any, Any]:
    setup = problem if isinstance(problem, Setup) else make_setup(problem, arguments)
    if setup.atlas is None:
        batch = BatchEnv(
            num_envs, setup, autoreset_mode, render_mode, threads, copy, max_episode_steps
        )
        return in_view(batch, view)
    if threads != 1:
        raise ValueError("threads needs one map; with several, use vectorization_mode='async'")
    count = checks.whole("num_envs", num_envs, 1, _MOST_SINGLE_LANES)
    lanes = [make_single(view, problem=setup, render_mode=render_mode) for _ in range(count)]
    envs = LaneByLane(lanes, checked_mode(autoreset_mode), checks.flag("copy", copy))
    if (limit := checked_step_limit(max_episode_steps)) is not None:
        return envs.behind(partial(gym.wrappers.TimeLimit, max_episode_steps=limit))
    return envs


def in_view(
    envs: VectorEnv[Any, Any, Any], view: str | None, **options: Any
) -> VectorEnv[Any, Any, Any]:
    view = checked_view(view)
    return envs if view is None else VECTOR_VIEWS[view](envs, **options)


make_single.metadata = METADATA  # type: ignore[attr-defined]  # gym.make looks for render modes here
