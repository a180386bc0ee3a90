"""Baselines, training and comparisons for the environments of `omfl_gym`.

Each name is imported at its first use, so that only training waits for torch. `help` on one of
them, as in `help(omfl_agents.compare)`, describes its arguments.

To judge agents:
    compare         plays agents on the same episodes, against a rule and the optimum.
    sweep           does so at each of several settings.
    trained         lets `sweep` train a learner of yours at each setting and seed.
    tuned           tunes an algorithm of yours as the baselines are tuned.

To train:
    train           learns a forecast, starts from a rule on it, and improves on that by RL.
    MovePolicy      is a Stable-Baselines3 policy that learns the plain environment.
    make_vec_env    gives Stable-Baselines3 episodes that no test has.
    SB3VecEnv       adapts any other batch to Stable-Baselines3.
    RegretCallback  shows a model's regret while it trains.

To play:
    make            turns a name, a run, a model or a function into an agent.
    Agent           is the base class of all agents.
    Controller      plays an agent on requests from your program.
    Guard           limits how far an agent can fall behind a rule.
    Shield          keeps an agent's service cost within a threshold of the best.
    load_opponent   opens a trained adversary.
"""

import sys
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


def __dir__() -> list[str]:
    # `help` has `inspect` fetch every name that is listed here, which would import torch.
    is_for_help = sys._getframe(1).f_globals.get("__name__") == "inspect"
    return sorted({*globals(), *([] if is_for_help else __all__)})


forward_old_modules()
