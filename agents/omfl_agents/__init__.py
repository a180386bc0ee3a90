"""Baselines, training and comparisons for the environments of `omfl_gym`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from omfl_agents.legacy import forward_old_modules
from omfl_gym import __version__ as __version__

if TYPE_CHECKING:
    from omfl_agents.adapters.callables import trained
    from omfl_agents.adapters.classes import tuned
    from omfl_agents.agent import Agent
    from omfl_agents.benchmark.sweep import sweep
    from omfl_agents.comparison import compare
    from omfl_agents.controller import Controller
    from omfl_agents.guards import Guard, Shield
    from omfl_agents.policies.runs import load_opponent
    from omfl_agents.registry import make
    from omfl_agents.sb3.move_policy import MovePolicy
    from omfl_agents.sb3.vec_env import SB3VecEnv, make_vec_env
    from omfl_agents.training.regret_callback import RegretCallback
    from omfl_agents.training.train import train

__all__ = [
    "Agent",
    "Controller",
    "Guard",
    "MovePolicy",
    "RegretCallback",
    "SB3VecEnv",
    "Shield",
    "compare",
    "load_opponent",
    "make",
    "make_vec_env",
    "sweep",
    "train",
    "trained",
    "tuned",
]

# Each name is imported on first use, so that only training pays for importing torch.
_HOMES = {
    "Agent": "agent",
    "Controller": "controller",
    "Guard": "guards",
    "MovePolicy": "sb3.move_policy",
    "RegretCallback": "training.regret_callback",
    "SB3VecEnv": "sb3.vec_env",
    "Shield": "guards",
    "compare": "comparison",
    "load_opponent": "policies.runs",
    "make": "registry",
    "make_vec_env": "sb3.vec_env",
    "sweep": "benchmark.sweep",
    "train": "training.train",
    "trained": "adapters.callables",
    "tuned": "adapters.classes",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"omfl_agents.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'omfl_agents' has no attribute {name!r}")


forward_old_modules()
