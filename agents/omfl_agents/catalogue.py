"""The agents that have names."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from omfl_agents.agent import Agent
from omfl_agents.baselines.dga import DGA
from omfl_agents.baselines.hst_dga import HstDGA
from omfl_agents.baselines.lookahead import Lookahead
from omfl_agents.baselines.marking import Marking
from omfl_agents.baselines.random import Random
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.baselines.stay import Stay
from omfl_agents.evaluation.tuning import tune_dga, tune_lookahead, tune_rent_or_buy
from omfl_agents.learned.foreign import Function, Model, is_model
from omfl_agents.learned.runs import load_agent, load_pretrained
from omfl_agents.setups import setup_of
from omfl_gym import checks
from omfl_gym.engine.setup import Setup


class Entry(NamedTuple):
    build: Callable[..., Agent]
    summary: str
    takes_setup: bool = False  # and not just the problem, as one that plays practice episodes does


AGENTS = {
    "stay": Entry(Stay, "never moves"),
    "random": Entry(Random, "any allowed action"),
    "dga": Entry(DGA, "the paper's algorithm: the best move, whenever service is too far from S*"),
    "dga-tuned": Entry(tune_dga, "DGA with the alpha and beta that suit the scenario", True),
    "rent-or-buy": Entry(RentOrBuy, "moves once the gain exceeds the price"),
    "rent-or-buy-tuned": Entry(tune_rent_or_buy, "the same with its best factor and margin", True),
    "lookahead": Entry(Lookahead, "tries each move on futures drawn from recent demand"),
    "lookahead-tuned": Entry(tune_lookahead, "the same with its best depth and memory", True),
    "pretrained": Entry(load_pretrained, "a shipped policy, for any map and size", True),
    "hst-dga": Entry(HstDGA, "DGA on a random tree; beyond the paper, with no proven bound"),
    "marking": Entry(Marking, "randomised M-OMFL; beyond the paper, with no proven bound"),
}
_TUNED = [name for name in AGENTS if name.endswith("-tuned")]


def make(name: Any, env: Any, **settings: Any) -> Agent:
    """The agent with this name, or the one trained into this folder, ready to play `env`.

    `name` may also be a Stable-Baselines3 model, or a function from an observation to an action.
    """
    setup = setup_of(env)
    if isinstance(name, str) and name in AGENTS:
        entry = AGENTS[name]
        checks.keywords(name, settings, list(inspect.signature(entry.build).parameters)[1:])
        return entry.build(setup if entry.takes_setup else setup.problem, **settings)
    if isinstance(name, Agent):
        checks.keywords("an agent that is already made", settings, [])
        if not name.problem.same_as(setup.problem):
            raise ValueError(
                f"the {type(name).__name__} agent was made for another map, size, price or "
                "problem; make it for this environment"
            )
        return name
    if is_model(name):
        checks.keywords("a model", settings, ["coordinates"])
        return Model(setup.problem, name, **settings)
    if callable(name):
        checks.keywords("a function", settings, [])
        return Function(setup.problem, name)
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"an agent is a name, a run's folder, a model or a function, not {name!r}")
    if not Path(name).exists():
        raise ValueError(
            f"unknown agent {str(name)!r}, and no such folder; {checks.suggestion(name, AGENTS)}"
        )
    if Path(name).suffix == ".zip" and Path(name).is_file():
        raise ValueError(
            f"{name} is not a run's folder; load a Stable-Baselines3 model in Python, "
            "and pass it to omfl_agents.compare"
        )
    checks.keywords("a trained run", settings, [])
    return load_agent(Path(name), setup)


def labelled(agents: Any) -> dict[str, Any]:
    """From a dict, a list of names and folders, or those joined by commas."""
    if isinstance(agents, Mapping):
        return {str(label): agent for label, agent in agents.items()}
    if isinstance(agents, str | os.PathLike):
        agents = str(agents).split(",")
    agents = list(agents) if isinstance(agents, Iterable) else [agents]
    if not all(isinstance(agent, str | os.PathLike) for agent in agents):
        raise ValueError("agents that are objects need names: pass a dict, {'mine': agent}")
    return {str(agent): agent for agent in agents}


def make_all(agents: Any, setup: Setup, progress: bool) -> dict[str, Any]:
    """Anything else with a `predict` of its own plays as it is."""
    wanted, built = labelled(agents), {}
    tuned = [label for label, agent in wanted.items() if isinstance(agent, str) and agent in _TUNED]
    for label, agent in wanted.items():  # before any tuning, so that a mistake shows at once
        if label not in tuned:
            ready = hasattr(agent, "predict") and not (is_model(agent) or isinstance(agent, Agent))
            built[label] = agent if ready else make(agent, setup)
    built |= {label: make(wanted[label], setup, progress=progress) for label in tuned}
    return {label: built[label] for label in wanted}
