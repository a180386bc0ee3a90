"""Stored pickles name a class by its module, so the modules that classes have left still import."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Within omfl_agents: each former module, with the one that now holds its names.
_MOVED = {
    "evaluation": None,
    "evaluation.comparison": "comparison",
    "evaluation.episodes": "experiment.episodes",
    "evaluation.scores": "scoring.scores",
    "learned": None,
    "learned.adapter": "training.adapter",
    "learned.foreign": "policies.foreign",
    "learned.policy": "policies.policy",
    "learned.requester": "policies.requester",
    "learned.runs": "policies.runs",
    "learned.training": "training.train",
    "shield": "guards.shield",
}


class _Forwarder(ModuleType):
    """It imports nothing until a name is asked for."""

    def __getattr__(self, name: str) -> Any:
        home = _MOVED[self.__name__.removeprefix("omfl_agents.")]
        if home is None or name.startswith("__"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"omfl_agents.{home}"), name)


def keep_importable() -> None:
    for former in _MOVED:
        sys.modules[f"omfl_agents.{former}"] = _Forwarder(f"omfl_agents.{former}")
