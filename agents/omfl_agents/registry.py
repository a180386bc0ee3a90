"""Names, folders and users' objects become agents."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from omfl_agents.adapters.callables import Function, Predictor, is_model
from omfl_agents.agent import Agent, Origin, TrainingData
from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.baselines.dga import DGA
from omfl_agents.baselines.forecast import make_forecast
from omfl_agents.baselines.hst_dga import HstDGA
from omfl_agents.baselines.lookahead import Lookahead
from omfl_agents.baselines.marking import Marking
from omfl_agents.baselines.minimax import MinimaxPlayer
from omfl_agents.baselines.random import Random
from omfl_agents.baselines.rent_or_buy import RentOrBuy
from omfl_agents.baselines.replan import Replan
from omfl_agents.baselines.stay import Stay
from omfl_agents.experiment.per_map import PerMapAgent, agent_for
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.guards import Guard
from omfl_agents.policies.runs import ANOTHER_MAP, load_agent, load_pretrained
from omfl_agents.sb3.model_agent import agent_of_model, behind_wrappers
from omfl_agents.sb3.saved_models import load_model
from omfl_agents.sb3.training_context import training_context_of
from omfl_agents.tuning import (
    tune_dga,
    tune_forecast,
    tune_lookahead,
    tune_rent_or_buy,
    tune_replan,
)
from omfl_gym import checks
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.access import config_of
from omfl_gym.imports import names_code, users_object
from omfl_gym.problem.description import Problem
from omfl_gym.views.registry import VIEWS

GUARDED = "guarded:"
SB3 = "sb3:"
CLAIRVOYANT = "clairvoyant"
_GUARD_SETTINGS = ("anchor", "slack", "allowance")


class Entry(NamedTuple):
    build: Callable[..., Agent]  # from the problem, or else from the experiment
    summary: str
    takes_experiment: bool = False  # a tuned one always does


AGENTS = {
    "stay": Entry(Stay, "never moves"),
    "random": Entry(Random, "any allowed action"),
    "dga": Entry(DGA, "the paper's algorithm: the best move, whenever service is too far from S*"),
    "dga-tuned": Entry(tune_dga, "DGA with the alpha and beta that suit the scenario"),
    "rent-or-buy": Entry(RentOrBuy, "moves once the gain exceeds the price"),
    "rent-or-buy-tuned": Entry(tune_rent_or_buy, "the same with its best factor and margin"),
    "replan": Entry(Replan, "solves for the best configuration, given the price of getting there"),
    "replan-tuned": Entry(tune_replan, "the same with its best factor on that price"),
    "forecast": Entry(make_forecast, "plans for demand plus a forecast from the practice", True),
    "forecast-tuned": Entry(tune_forecast, "the same with its best settings"),
    "lookahead": Entry(Lookahead, "tries each move on futures drawn from recent demand"),
    "lookahead-tuned": Entry(tune_lookahead, "the same with its best depth and memory"),
    "pretrained": Entry(load_pretrained, "a shipped policy, for any map and size"),
    "clairvoyant": Entry(Clairvoyant, "the best play for one who sees the future: the floor", True),
    "minimax": Entry(MinimaxPlayer, "the best worst case in a small game; knows its length", True),
    "hst-dga": Entry(HstDGA, "DGA on a random tree; beyond the paper, with no proven bound"),
    "marking": Entry(Marking, "randomised M-OMFL; beyond the paper, with no proven bound"),
}


def make(name: Any, env: Any, **settings: Any) -> Agent:
    """An agent that is ready to play `env`, from its plain observations.

    Args:
        name: a name from `omfl list`, a run's folder, "sb3:FILE.zip", "module:name", or any of
            those after "guarded:"; a Stable-Baselines3 model, any object with `predict`, a function
            from an observation to an action, or an `Agent` or its class. Opening a zip or a module
            runs its code.
        env: a single, batch or Stable-Baselines3 environment of `omfl_gym`.
        **settings: those of the named agent or the class. A model or a function takes `wrap`: a
            function that turns a plain environment into the one that it was made for. A model
            that was trained on a view takes `coordinates`, should it not show whether it saw them.
            A guarded agent also takes those of `Guard`.

    Returns:
        The agent. Where each episode draws its map, it is made anew for each episode.
    """
    return build(name, TrainTestSplit(config_of(env)), **settings)


def build(wanted: Any, split: TrainTestSplit, /, **settings: Any) -> Agent:
    """The one way from a name or an object to an agent."""
    config = split.config
    if isinstance(wanted, str) and wanted.startswith(GUARDED):
        own = {name: settings.pop(name) for name in _GUARD_SETTINGS if name in settings}
        inner = build(wanted.removeprefix(GUARDED), split, **settings)
        return agent_for(config, partial(Guard, inner, **own))
    if isinstance(wanted, str) and wanted.startswith(SB3):
        wanted = load_model(wanted.removeprefix(SB3))
    elif names_code(wanted):
        wanted = users_object(wanted)

    # These three are prepared once, for all maps.
    if _is_tuned(wanted):
        return _named(wanted, split, settings)
    if isinstance(wanted, PerMapAgent):
        checks.keywords("an agent that is already made", settings, [])
        if not wanted.problem.same_but_for_map(config.problem):
            raise ValueError("the agent was made for another size, price or problem")
        return agent_for(config, wanted.make)
    if is_model(wanted) and not isinstance(wanted, Agent | type) and settings.get("wrap") is None:
        checks.keywords("a model", settings, ["coordinates", "wrap"])
        context = training_context_of(wanted, config.problem, settings.get("coordinates"))
        return agent_for(config, partial(agent_of_model, wanted, context))

    if config.map_pool is None:
        return _for_one_map(wanted, split, settings)
    if isinstance(wanted, Agent):
        raise ValueError(
            f"the {type(wanted).__name__} agent was made for one map, and here there are several; "
            "pass its name or its class, or make it for an environment with several maps"
        )
    return PerMapAgent(config, partial(_build_on, wanted, settings))


def labelled(agents: Any) -> dict[str, Any]:
    """Gives each agent a label. It takes a dict, a list of names, or names joined by commas."""
    if isinstance(agents, Mapping):
        return {str(label): agent for label, agent in agents.items()}
    if isinstance(agents, str | os.PathLike):
        agents = str(agents).split(",")
    agents = list(agents) if isinstance(agents, Iterable) else [agents]
    if not all(isinstance(agent, str | os.PathLike) for agent in agents):
        raise ValueError("agents that are objects need names: pass a dict, {'mine': agent}")
    return {str(agent): agent for agent in agents}


def build_all(
    agents: Any, split: TrainTestSplit, progress: bool, time_limit: float | None = None
) -> dict[str, Agent]:
    """The agents by their labels. Tuning comes last, so that a mistake shows at once."""
    wanted = labelled(agents)
    built = {}
    for label in sorted(wanted, key=lambda label: _is_tuned(_unguarded(wanted[label]))):
        name = _unguarded(wanted[label])
        settings: dict[str, Any] = {"progress": progress} if _is_tuned(name) else {}
        if isinstance(name, str) and name == CLAIRVOYANT:
            settings["time_limit"] = time_limit
        built[label] = build(wanted[label], split, **settings)
    return {label: built[label] for label in wanted}


def _unguarded(wanted: Any) -> Any:
    return wanted.removeprefix(GUARDED) if isinstance(wanted, str) else wanted


def _is_tuned(wanted: Any) -> bool:
    return isinstance(wanted, str) and wanted in AGENTS and wanted.endswith("-tuned")


def _build_on(wanted: Any, settings: dict[str, Any], config: EnvConfig) -> Agent:
    return _for_one_map(wanted, TrainTestSplit(config), dict(settings))


def _for_one_map(wanted: Any, split: TrainTestSplit, settings: dict[str, Any]) -> Agent:
    problem, config = split.problem, split.config
    if isinstance(wanted, str) and wanted in AGENTS:
        return _named(wanted, split, settings)
    if isinstance(wanted, str | os.PathLike):
        return _from_folder(Path(wanted), split, settings)
    if isinstance(wanted, type):
        return _checked(_from_class(wanted, problem, settings), problem)
    if (wrap := settings.pop("wrap", None)) is not None:
        checks.keywords("a policy with wrap", settings, [])
        return behind_wrappers(config, wanted, wrap)
    if isinstance(wanted, Agent):
        checks.keywords("an agent that is already made", settings, [])
        return _checked(wanted, problem)
    if not (hasattr(wanted, "predict") or callable(wanted)):
        raise ValueError(
            f"an agent is a name, a run's folder, a model or a function, not {wanted!r}"
        )
    checks.keywords("a function", settings, ["wrap"])
    if config.view is not None:
        return behind_wrappers(config, wanted, VIEWS[config.view].single)
    return Predictor(problem, wanted) if hasattr(wanted, "predict") else Function(problem, wanted)


def _named(name: str, split: TrainTestSplit, settings: dict[str, Any]) -> Agent:
    entry = AGENTS[name]
    checks.keywords(name, settings, list(inspect.signature(entry.build).parameters)[1:])
    takes_experiment = entry.takes_experiment or _is_tuned(name)
    agent = entry.build(split if takes_experiment else split.problem, **settings)
    if agent._seen.origin is not Origin.TUNING:
        agent._seen = TrainingData(Origin.NONE)
    return agent


def _from_folder(folder: Path, split: TrainTestSplit, settings: dict[str, Any]) -> Agent:
    if not folder.exists():
        hint = checks.suggestion(folder, AGENTS)
        raise ValueError(f"unknown agent {str(folder)!r}, and no such folder; {hint}")
    if folder.suffix == ".zip" and folder.is_file():
        raise ValueError(
            f"{folder} is not a run's folder; if it is a Stable-Baselines3 model whose code you "
            f"trust, name it as sb3:{folder}"
        )
    checks.keywords("a trained run", settings, [])
    agent = load_agent(folder, split.problem)
    agent.seen_requests = split.seen_until(agent._seen) or None
    if split.seen_until_by_place(agent._seen) and ANOTHER_MAP in agent.notes:
        agent.notes.remove(ANOTHER_MAP)  # the nodes are only numbered otherwise
    return agent


def _from_class(kind: type, problem: Problem, settings: dict[str, Any]) -> Agent:
    if not issubclass(kind, Agent):
        raise ValueError(f"the agent is the class {kind.__name__}; call it to make one")
    if inspect.isabstract(kind):
        raise ValueError(f"{kind.__name__} needs a method act(self, observations)")
    try:
        inspect.signature(kind).bind(problem, **settings)
    except TypeError as error:
        raise ValueError(
            f"{kind.__name__}(problem) cannot be called: {error}; make one yourself, and pass that"
        ) from None
    return kind(problem, **settings)


def _checked(agent: Agent, problem: Problem) -> Agent:
    name = type(agent).__name__
    if not isinstance(getattr(agent, "problem", None), Problem):
        raise ValueError(f"{name}.__init__ must call super().__init__(env)")
    if not agent.problem.same_as(problem):
        raise ValueError(
            f"the {name} agent was made for another map, size, price or problem; "
            "make it for this environment"
        )
    extras: dict[str, Any] = {"settings": {}, "notes": [], "seen_requests": None}
    for attribute, default in extras.items():  # a subclass may have set only `problem` itself
        if not hasattr(agent, attribute):
            setattr(agent, attribute, default)
    return agent
