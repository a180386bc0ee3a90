"""Names, folders and users' objects become agents."""

import inspect
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from omfl_agents.agent import Agent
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
from omfl_agents.experiment.each_map import EachMap, agent_for
from omfl_agents.experiment.experiment import Experiment
from omfl_agents.adapters.foreign import (
    DecisionModel,
    Function,
    Model,
    Predictor,
    is_model,
    may_remember,
)
from omfl_agents.policies.runs import ANOTHER_MAP, load_agent, load_pretrained
from omfl_agents.adapters.training_context import TrainingContext, training_context_of
from omfl_agents.adapters.wrapped import Wrapped
from omfl_agents.seen import Origin, Seen
from omfl_agents.tuning import (
    tune_dga,
    tune_forecast,
    tune_lookahead,
    tune_rent_or_buy,
    tune_replan,
)
from omfl_gym import checks
from omfl_gym.engine.setup import Setup
from omfl_gym.envs.access import setup_of
from omfl_gym.envs.arguments import DECISIONS
from omfl_gym.views.decisions.wrappers import Decisions
from omfl_gym.problem.description import Problem


class Entry(NamedTuple):
    build: Callable[..., Agent]  # from the problem, or else from the experiment
    summary: str
    takes_experiment: bool = False  # as all that are tuned do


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
        name: a name from `omfl list`, a run's folder, a Stable-Baselines3 model, any object with
            `predict`, a function from an observation to an action, or an `Agent` or its class.
        env: a single, batch or Stable-Baselines3 environment of `omfl_gym`.
        **settings: those of the named agent or the class. A model or a function takes `wrap`: a
            function that turns a plain environment into the one that it was made for. A model
            that was trained on a view takes `coordinates`, should it not show whether it saw them.

    Returns:
        The agent. Where each episode draws its map, it is made anew for each episode.
    """
    return build(name, Experiment(setup_of(env)), **settings)


def build(name: Any, experiment: Experiment, /, **settings: Any) -> Agent:
    setup = experiment.setup
    if isinstance(name, EachMap):
        checks.keywords("an agent that is already made", settings, [])
        if not name.problem.same_but_for_map(setup.problem):
            raise ValueError("the agent was made for another size, price or problem")
        return agent_for(setup, name.make)
    if is_model(name) and not isinstance(name, Agent | type) and settings.get("wrap") is None:
        checks.keywords("a model", settings, ["coordinates", "wrap"])
        context = training_context_of(name, setup.problem, settings.get("coordinates"))
        return agent_for(setup, partial(_from_model, name, context))
    if setup.atlas is None or is_tuned(name):
        return _build_plainly(name, experiment, settings)
    if isinstance(name, Agent):
        raise ValueError(
            f"the {type(name).__name__} agent was made for one map, and here there are several; "
            "pass its name or its class, or make it for an environment with several maps"
        )
    return EachMap(setup, partial(_build_on, name, settings))


def _build_on(name: Any, settings: dict[str, Any], setup: Setup) -> Agent:
    return _build_plainly(name, Experiment(setup), dict(settings))


def _build_plainly(name: Any, experiment: Experiment, settings: dict[str, Any]) -> Agent:
    problem = experiment.problem
    if isinstance(name, str) and name in AGENTS:
        return _named(name, experiment, settings)
    if isinstance(name, str | os.PathLike):
        return _from_folder(Path(name), experiment, settings)
    if isinstance(name, type):
        return _checked(_from_class(name, problem, settings), problem)
    if (wrap := settings.pop("wrap", None)) is not None:
        checks.keywords("a policy with wrap", settings, [])
        return Wrapped(experiment.setup, name, wrap)
    if isinstance(name, Agent):
        checks.keywords("an agent that is already made", settings, [])
        return _checked(name, problem)
    if hasattr(name, "predict") or callable(name):
        checks.keywords("a function", settings, ["wrap"])
        return Predictor(problem, name) if hasattr(name, "predict") else Function(problem, name)
    raise ValueError(f"an agent is a name, a run's folder, a model or a function, not {name!r}")


def is_tuned(name: Any) -> bool:
    return isinstance(name, str) and name in AGENTS and name.endswith("-tuned")


def _named(name: str, experiment: Experiment, settings: dict[str, Any]) -> Agent:
    factory = AGENTS[name].build
    checks.keywords(name, settings, list(inspect.signature(factory).parameters)[1:])
    if is_tuned(name):
        return factory(experiment, **settings)
    agent = factory(experiment if AGENTS[name].takes_experiment else experiment.problem, **settings)
    if agent._seen.origin is not Origin.TUNING:
        agent._seen = Seen(Origin.NO_PRACTICE)
    return agent


def _from_folder(folder: Path, experiment: Experiment, settings: dict[str, Any]) -> Agent:
    if not folder.exists():
        hint = checks.suggestion(folder, AGENTS)
        raise ValueError(f"unknown agent {str(folder)!r}, and no such folder; {hint}")
    if folder.suffix == ".zip" and folder.is_file():
        raise ValueError(
            f"{folder} is not a run's folder; if it is a Stable-Baselines3 model whose code you "
            f"trust, name it as sb3:{folder}"
        )
    checks.keywords("a trained run", settings, [])
    agent = load_agent(folder, experiment.problem)
    agent.seen_requests = experiment.reach_of(agent._seen) or None
    if experiment.reach_by_place(agent._seen) and ANOTHER_MAP in agent.notes:
        agent.notes.remove(ANOTHER_MAP)  # the nodes are only numbered otherwise
    return agent


def _from_model(model: Any, context: TrainingContext, setup: Setup) -> Agent:
    if context.view != DECISIONS:
        return Model(setup.problem, model, context)
    if not may_remember(model):
        return DecisionModel(setup.problem, model, context)
    size = int(model.action_space.n) - 2
    return Wrapped(setup, model, partial(Decisions, size=size, coordinates=context.coordinates))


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
