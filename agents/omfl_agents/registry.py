"""Turns names, run folders and users' objects into agents. `baselines/` has the table of names."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from omfl_agents.adapters.callables import Function, Predictor, is_model, refuse_training_function
from omfl_agents.adapters.classes import Tuned, checked, from_class, tuned
from omfl_agents.agent import Agent
from omfl_agents.baselines import BASELINES
from omfl_agents.baselines.base import Baseline
from omfl_agents.baselines.clairvoyant import Clairvoyant
from omfl_agents.experiment.per_map import PerMapAgent, agent_for
from omfl_agents.experiment.split import TrainTestSplit
from omfl_agents.guards import Guard
from omfl_agents.names import name_and_settings, split_at_commas
from omfl_agents.policies.runs import load_pretrained, load_run
from omfl_agents.sb3.model_agent import agent_of_model, behind_wrappers
from omfl_agents.sb3.saved_models import load_model
from omfl_agents.sb3.training_context import training_context_of
from omfl_agents.tuning import tune
from omfl_gym import checks
from omfl_gym.engine.config import EnvConfig
from omfl_gym.envs.access import config_of
from omfl_gym.imports import names_code, users_object
from omfl_gym.problem.description import Problem
from omfl_gym.views.registry import VIEWS

Key = TypeVar("Key")

GUARDED = "guarded:"
SB3 = "sb3:"
TUNED = "-tuned"
PRETRAINED = "pretrained"
_GUARD_SETTINGS = ("anchor", "slack", "allowance")


def agent_names() -> dict[str, str]:
    """Return every built-in name, with a summary of its agent."""
    names = {}
    for baseline in BASELINES:
        names[baseline.name] = baseline.summary
        if baseline.grid is not None:
            names[baseline.name + TUNED] = "the same, with settings that are tuned to the scenario"
    return names | {PRETRAINED: "a shipped policy, for any map and size"}


def baseline_named(name: Any) -> type[Baseline] | None:
    """Return the baseline that `NAME` or `NAME-tuned` stands for, if there is one."""
    if not isinstance(name, str) or name not in agent_names():
        return None
    return next((each for each in BASELINES if each.name == name.removesuffix(TUNED)), None)


def able_to_play(names: Iterable[str], problem: Problem) -> list[str]:
    """Leave out the baselines that do not play this problem."""
    baselines = {name: baseline_named(name) for name in names}
    return [name for name, each in baselines.items() if not each or problem.name in each.problems]


def make(name: Any, env: Any, **settings: Any) -> Agent:
    """An agent that is ready to play `env`, from its plain observations.

    Args:
        name: a name from `omfl list`, a run's folder, "sb3:FILE.zip", "module:name", or any of
            those after "guarded:"; a Stable-Baselines3 model, any object with `predict`, a function
            from an observation to an action, an `Agent` or its class, or `tuned` of that class. A
            name may carry settings, as in "dga(alpha=1.5, beta=4)". Opening a zip or a module runs
            its code.
        env: a single, batch or Stable-Baselines3 environment of `omfl_gym`.
        **settings: those of the named agent or the class. A model or a function takes `wrap`: a
            function that turns a plain environment into the one that it was made for. A model
            that was trained on a view takes `coordinates`, should it not show whether it saw them.
            A guarded agent also takes those of `Guard`.

    Returns:
        The agent. Where each episode draws its map, it is made anew for each episode.
    """
    return build(name, TrainTestSplit(config_of(env)), **settings)


def labelled(agents: Any) -> dict[str, Any]:
    """Give each agent a label. `agents` is a dict, a list of names, or names joined by commas."""
    if isinstance(agents, Mapping):
        return {str(label): agent for label, agent in agents.items()}
    if isinstance(agents, str | os.PathLike):
        agents = split_at_commas(str(agents))
    agents = list(agents) if isinstance(agents, Iterable) else [agents]
    if not all(isinstance(agent, str | os.PathLike) for agent in agents):
        raise ValueError("agents that are objects need names: pass a dict, {'mine': agent}")
    return {str(agent): agent for agent in agents}


def build_and_tune(
    wanted: Mapping[Key, Any],
    split: TrainTestSplit,
    progress: bool,
    time_limit: float | None = None,
) -> dict[Key, Agent]:
    """Return the agents under the same keys. Tuning comes last, so that a mistake shows at once."""
    built = {}
    for key in sorted(wanted, key=lambda key: _is_tuned(wanted[key])):
        settings: dict[str, Any] = {"progress": progress} if _is_tuned(wanted[key]) else {}
        if _bare_name(wanted[key]) == Clairvoyant.name and "time_limit" not in str(wanted[key]):
            settings["time_limit"] = time_limit
        built[key] = build(wanted[key], split, **settings)
    return {key: built[key] for key in wanted}


def build(wanted: Any, split: TrainTestSplit, /, **settings: Any) -> Agent:
    """Return the agent for a name or an object. Every agent is made this way."""
    if isinstance(wanted, str):
        wanted, named = name_and_settings(wanted)
        if twice := named.keys() & settings.keys():
            raise ValueError(f"{min(twice)} is given both in the agent's name and beside it")
        settings |= named
    if isinstance(wanted, str | os.PathLike):
        return _from_name(wanted, split, settings)
    return _from_object(wanted, split, settings)


def _from_name(
    name: str | os.PathLike[str], split: TrainTestSplit, settings: dict[str, Any]
) -> Agent:
    if isinstance(name, str) and name.startswith(GUARDED):
        own = {key: settings.pop(key) for key in _GUARD_SETTINGS if key in settings}
        inner = build(name.removeprefix(GUARDED), split, **settings)
        return agent_for(split.config, partial(Guard, inner, **own))
    if isinstance(name, str) and name.startswith(SB3):
        return build(load_model(name.removeprefix(SB3)), split, **settings)
    if isinstance(name, str) and name.endswith(TUNED) and names_code(name.removesuffix(TUNED)):
        return build(tuned(users_object(name.removesuffix(TUNED))), split, **settings)
    if names_code(name):
        return build(users_object(str(name)), split, **settings)
    if (baseline := baseline_named(name)) is not None:
        return _from_baseline(str(name), baseline, split, settings)
    if split.config.map_pool is not None:
        return PerMapAgent(split.config, partial(_build_on, name, settings))
    return _from_run(name, split, settings)


def _from_baseline(
    name: str, baseline: type[Baseline], split: TrainTestSplit, settings: dict[str, Any]
) -> Agent:
    baseline.check_problem(split.problem)
    if name.endswith(TUNED):  # with several maps, one setting is tuned for them all
        if given := settings.keys() - {"progress"}:
            raise ValueError(
                f"{name} chooses its own settings; give {min(given)} to {baseline.name}"
            )
        return tune(baseline, split, **settings)
    checks.keywords(name, settings, baseline.setting_names())
    if split.config.map_pool is not None:
        return PerMapAgent(split.config, partial(_build_on, name, settings))
    return baseline.factory(split)(split.problem, **settings)


def _from_run(
    name: str | os.PathLike[str], split: TrainTestSplit, settings: dict[str, Any]
) -> Agent:
    if name == PRETRAINED:
        checks.keywords(PRETRAINED, settings, [])
        return load_pretrained(split.problem)
    folder = Path(name)
    if not folder.exists():
        hint = checks.suggestion(folder, agent_names())
        raise ValueError(f"unknown agent {str(folder)!r}, and no such folder; {hint}")
    if folder.suffix == ".zip" and folder.is_file():
        raise ValueError(
            f"{folder} is not a run's folder; if it is a Stable-Baselines3 model whose code you "
            f"trust, name it as sb3:{folder}"
        )
    checks.keywords("a trained run", settings, [])
    return load_run(folder, split)


def _from_object(wanted: Any, split: TrainTestSplit, settings: dict[str, Any]) -> Agent:
    config = split.config
    if isinstance(wanted, Tuned):
        checks.keywords("a tuned agent", settings, ["progress"])
        return tune(wanted, split, **settings)
    if isinstance(wanted, list | tuple):
        raise ValueError("a list of agents is a row of compare or sweep; here, give one of them")
    if isinstance(wanted, Agent) and settings.get("wrap") is None:
        checks.keywords("an agent that is already made", settings.keys() - {"wrap"}, [])
        return _from_instance(wanted, config)
    if is_model(wanted) and not isinstance(wanted, type) and settings.get("wrap") is None:
        checks.keywords("a model", settings, ["coordinates", "wrap"])
        context = training_context_of(wanted, config.problem, settings.get("coordinates"))
        return agent_for(config, partial(agent_of_model, wanted, context))
    if config.map_pool is not None:
        return PerMapAgent(config, partial(_build_on, wanted, settings))
    if isinstance(wanted, type):
        return from_class(wanted, config.problem, **settings)
    return _from_callable(wanted, config, settings)


def _from_instance(agent: Agent, config: EnvConfig) -> Agent:
    if isinstance(agent, PerMapAgent):
        if not agent.problem.same_but_for_map(config.problem):
            raise ValueError("the agent was made for another size, price or problem")
        return agent_for(config, agent.make)
    if config.map_pool is not None:
        raise ValueError(
            f"the {type(agent).__name__} agent was made for one map, and here there are several; "
            "pass its name or its class, or make it for an environment with several maps"
        )
    return checked(agent, config.problem)


def _from_callable(policy: Any, config: EnvConfig, settings: dict[str, Any]) -> Agent:
    """Adapt a function or an object with `predict`, or anything that comes with `wrap`."""
    refuse_training_function(policy)
    if (wrap := settings.pop("wrap", None)) is not None:
        checks.keywords("a policy with wrap", settings, [])
        return behind_wrappers(config, policy, wrap)
    if not (hasattr(policy, "predict") or callable(policy)):
        raise ValueError(
            f"an agent is a name, a run's folder, a model or a function, not {policy!r}"
        )
    checks.keywords("a function", settings, ["wrap"])
    if config.view is not None:
        return behind_wrappers(config, policy, VIEWS[config.view].single)
    if hasattr(policy, "predict"):
        return Predictor(config.problem, policy)
    return Function(config.problem, policy)


def _build_on(wanted: Any, settings: dict[str, Any], config: EnvConfig) -> Agent:
    """Build the agent for one map of several."""
    return build(wanted, TrainTestSplit(config), **settings)


def _bare_name(wanted: Any) -> str:
    """Return an agent's name without a guard or settings. An object has none."""
    return name_and_settings(wanted)[0].removeprefix(GUARDED) if isinstance(wanted, str) else ""


def _is_tuned(wanted: Any) -> bool:
    name = _bare_name(wanted)
    is_tunable = baseline_named(name) is not None or names_code(name.removesuffix(TUNED))
    return isinstance(wanted, Tuned) or (name.endswith(TUNED) and is_tunable)
