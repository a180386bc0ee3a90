"""The agents of one experiment, by their labels."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from omfl_agents.agent import Agent
from omfl_agents.catalogue import build, is_tuned
from omfl_agents.experiment.each_map import agent_for
from omfl_agents.experiment.experiment import Experiment
from omfl_agents.guards.guard import Guard
from omfl_agents.adapters.saved_models import load_model
from omfl_gym.imports import names_code, users_object

GUARDED, SB3 = "guarded:", "sb3:"
CLAIRVOYANT = "clairvoyant"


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


def build_all(
    agents: Any, experiment: Experiment, progress: bool, time_limit: float | None = None
) -> dict[str, Agent]:
    """Tuning comes last, so that a mistake shows at once."""
    wanted = labelled(agents)
    order = sorted(wanted, key=lambda label: is_tuned(wanted[label]))
    built = {label: build_one(wanted[label], experiment, progress, time_limit) for label in order}
    return {label: built[label] for label in wanted}


def build_one(
    agent: Any, experiment: Experiment, progress: bool = False, time_limit: float | None = None
) -> Agent:
    """Anything that `make` takes, `module:name`, `sb3:FILE`, and `guarded:` before any name."""
    if not isinstance(agent, str):
        return build(agent, experiment)
    if agent.startswith(GUARDED):
        inner = build_one(agent.removeprefix(GUARDED), experiment, progress)
        return agent_for(experiment.setup, partial(Guard, inner))
    if agent.startswith(SB3):
        return build(load_model(Path(agent.removeprefix(SB3))), experiment)
    if names_code(agent):
        return build(users_object(agent), experiment)
    if agent == CLAIRVOYANT:
        return build(agent, experiment, time_limit=time_limit)
    return build(agent, experiment, **({"progress": progress} if is_tuned(agent) else {}))
