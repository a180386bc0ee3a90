"""The door through which `omfl_agents` reaches what users do not see. It is internal."""

from typing import Any

from omfl_gym.engine.core import Engine
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.base import EngineOwner
from omfl_gym.envs.decisions.driver import Driver
from omfl_gym.envs.decisions.views import Decisions, VectorDecisions
from omfl_gym.envs.shortlist import Shortlist, VectorShortlist


def setup_of(env: Any) -> Setup:
    """The setup of a single, batch or Stable-Baselines3 environment, however wrapped."""
    inner = getattr(env, "unwrapped", env)
    if isinstance(setup := getattr(inner, "_setup", env), Setup):
        return setup
    if hasattr(inner, "get_attr"):
        try:
            return setup_of(inner.get_attr("_setup")[0])
        except AttributeError:
            pass
    raise ValueError(f"env must be one of omfl_gym's environments, not {env!r}")


def engine_of(env: EngineOwner) -> Engine:
    return env._engine


def swap_engine(env: EngineOwner, engine: Engine) -> None:
    """Before its first reset, let an environment run on another engine for the same problem."""
    env._engine = engine


def driver_of(view: VectorDecisions) -> Driver:
    return view._driver


def shows_positions(view: Shortlist | VectorShortlist | Decisions | VectorDecisions) -> bool:
    is_shortlist = isinstance(view, Shortlist | VectorShortlist)
    holder = view._view if is_shortlist else view._driver.interview  # type: ignore[union-attr]
    return bool(holder.candidates.scales.layout.any())
