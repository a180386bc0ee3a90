"""Gymnasium environments for online mobile facility location. Importing registers them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from omfl_gym.legacy import forward_old_modules
from omfl_gym.scenarios import register, register_scenarios

if TYPE_CHECKING:
    from omfl_gym import opponents, optimum, requests
    from omfl_gym.envs.duel import Duel as Duel
    from omfl_gym.files.logs import read_log
    from omfl_gym.files.metrics import read_metric
    from omfl_gym.problem.metric import Metric
    from omfl_gym.problem.moves import Move
    from omfl_gym.views.decisions.env import Decisions, VectorDecisions
    from omfl_gym.views.graph import Graph, VectorGraph
    from omfl_gym.views.shortlist import Shortlist, VectorShortlist

__version__ = "0.5.0"

# Duel is public too. It needs an extra, so `import *` leaves it out.
__all__ = [
    "Decisions",
    "Graph",
    "Metric",
    "Move",
    "Shortlist",
    "VectorDecisions",
    "VectorGraph",
    "VectorShortlist",
    "opponents",
    "optimum",
    "read_log",
    "read_metric",
    "register",
    "requests",
]

# These names load on first use, so that registering the ids imports neither numba nor pandas.
_HOMES = {
    "Decisions": "views.decisions.env",
    "Duel": "envs.duel",
    "Graph": "views.graph",
    "Metric": "problem.metric",
    "Move": "problem.moves",
    "Shortlist": "views.shortlist",
    "VectorDecisions": "views.decisions.env",
    "VectorGraph": "views.graph",
    "VectorShortlist": "views.shortlist",
    "read_log": "files.logs",
    "read_metric": "files.metrics",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"omfl_gym.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"omfl_gym.{name}")
    raise AttributeError(f"module 'omfl_gym' has no attribute {name!r}")


forward_old_modules()
register_scenarios()
