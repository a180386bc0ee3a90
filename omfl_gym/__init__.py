"""Gymnasium environments for online mobile facility location. Importing registers them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from omfl_gym.former_homes import keep_importable
from omfl_gym.scenarios import register, register_scenarios

if TYPE_CHECKING:
    from omfl_gym import opponents, optimum, requests
    from omfl_gym.envs.duel import Duel as Duel
    from omfl_gym.files.logs import read_log
    from omfl_gym.files.metrics import read_metric
    from omfl_gym.problem.metric import Metric
    from omfl_gym.views.decisions.wrappers import Decisions, VectorDecisions
    from omfl_gym.views.graph.wrappers import Graph, VectorGraph
    from omfl_gym.views.shortlist.wrappers import Shortlist, VectorShortlist

# Duel is public too. It needs an extra, so `import *` leaves it out.
__all__ = [
    "Decisions",
    "Graph",
    "Metric",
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

# Loaded on first use, so that registering the ids costs neither numba nor pandas.
_HOMES = {
    "Decisions": "views.decisions.wrappers",
    "Duel": "envs.duel",
    "Graph": "views.graph.wrappers",
    "Metric": "problem.metric",
    "Shortlist": "views.shortlist.wrappers",
    "VectorDecisions": "views.decisions.wrappers",
    "VectorGraph": "views.graph.wrappers",
    "VectorShortlist": "views.shortlist.wrappers",
    "read_log": "files.logs",
    "read_metric": "files.metrics",
}

_MOVED = {
    "envs.candidates": "views.shortlist.candidates",
    "envs.decisions": None,
    "envs.decisions.driver": "views.decisions.driver",
    "envs.decisions.questioner": "views.decisions.questioner",
    "envs.decisions.questions": "views.decisions.questions",
    "envs.decisions.shadow": "views.decisions.shadow",
    "envs.decisions.views": "views.decisions.wrappers",
    "envs.entry_points": "entry_points",
    "envs.features": "views.features",
    "envs.graph": "views.graph.wrappers",
    "envs.node_features": "views.graph.node_features",
    "envs.shortlist": "views.shortlist.wrappers",
    "files.table": "files.tables.table",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"omfl_gym.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"omfl_gym.{name}")
    raise AttributeError(f"module 'omfl_gym' has no attribute {name!r}")


keep_importable(__name__, _MOVED)
register_scenarios()
