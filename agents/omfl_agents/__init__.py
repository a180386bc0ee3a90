"""Baselines, training and comparisons for the environments of `omfl_gym`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from omfl_agents.agent import Agent
    from omfl_agents.catalogue import make
    from omfl_agents.evaluation.comparison import compare
    from omfl_agents.learned.adapter import SB3VecEnv
    from omfl_agents.learned.runs import load_opponent
    from omfl_agents.learned.training import train
    from omfl_agents.shield import Shield

__all__ = ["Agent", "SB3VecEnv", "Shield", "compare", "load_opponent", "make", "train"]

# Loaded on first use, so that only training pays for importing torch.
_HOMES = {
    "Agent": "agent",
    "SB3VecEnv": "learned.adapter",
    "Shield": "shield",
    "compare": "evaluation.comparison",
    "load_opponent": "learned.runs",
    "make": "catalogue",
    "train": "learned.training",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"omfl_agents.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'omfl_agents' has no attribute {name!r}")
