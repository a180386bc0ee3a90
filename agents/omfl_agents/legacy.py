"""Lets the pickles of earlier releases open. `omfl_gym.legacy` says how the tables work."""

from pkgutil import resolve_name

import numpy as np

from omfl_gym.legacy import Legacy, Migration, State, attributes


def _agent_without_view(state: State) -> State:
    """Releases 1 and 2 kept each view under a name of its own, and the plain one not at all."""
    if "view" in state:
        return state
    stored = state.get("questioner") or state.get("candidates") or state.get("graph")
    return state | {
        "view": stored or resolve_name("omfl_gym.views.view:PlainView")(state["problem"])
    }


def _bare_model(state: State) -> State:
    """Release 1 kept the model itself, and release 2 only the number of rows."""
    if "model" in state:
        caller = resolve_name("omfl_agents.adapters.foreign:PolicyCaller")
        state = state | {"ask": caller(state["model"])}
    if "rows" in state:
        state = {"starting": np.zeros(state["rows"], bool)} | state
    return state


def _shield_without_training_data(state: State) -> State:
    """Release 1 did not copy these facts from the agent behind the shield."""
    if "_seen" in state:
        return state
    copied = ("seen_requests", "_seen", "one_at_a_time")
    agent = state["agent"]
    return state | {name: getattr(agent, name) for name in copied} | {"notes": list(agent.notes)}


def _results_with_fewer_fields(state: State) -> State:
    """Release 1 left `checkpoints` and `why_no_verdict` to be worked out."""
    state = {"_worst_cases": {}} | state
    if "checkpoints" not in state:
        times = [curve.times for curves in state["_optima"].values() for curve in curves]
        state["checkpoints"] = max((len(t) for t in times if len(t) < t[-1]), default=None)
        if state["episodes"] == 1:
            state["why_no_verdict"] = resolve_name("omfl_agents.scoring.results:ONE_EPISODE")
    return state


_MOVED = {
    "evaluation": "scoring",
    "evaluation.comparison": "comparison",
    "evaluation.episodes": "experiment.episodes",
    "evaluation.scores": "scoring.scores",
    "learned": "policies",
    "learned.adapter": "training.adapter",
    "learned.foreign": "adapters.foreign",
    "learned.policy": "policies.policy",
    "learned.requester": "policies.requester",
    "learned.runs": "policies.runs",
    "learned.training": "training.train",
    "policies.foreign": "adapters.foreign",
    "policies.training_context": "adapters.training_context",
    "policies.wrapped": "adapters.wrapped",
    "shield": "guards.shield",
}

_RENAMED = {
    "adapters.foreign:DecisionModel": "adapters.foreign:Model",
    "baselines.lookahead:_Plan": "baselines.lookahead:_Futures",
    "policies.policy:DecisionNetwork": "policies.policy:NetworkAgent",
    "policies.policy:LearnedAgent": "policies.policy:NetworkAgent",
}

_MIGRATIONS: dict[str, list[Migration]] = {
    "adapters.foreign:Model": [_bare_model],
    "adapters.wrapped:Wrapped": [attributes(setup="config")],
    "baselines.lookahead:Lookahead": [attributes(plan="futures")],
    "experiment.each_map:EachMap": [attributes(setup="config")],
    "experiment.experiment:Experiment": [attributes(setup="config")],
    "guards.safety_filter:SafetyFilter": [_shield_without_training_data],
    "policies.view_agent:ViewAgent": [_agent_without_view],
    "scoring.results:Results": [_results_with_fewer_fields],
}

_LEGACY = Legacy("omfl_agents", _MOVED, _RENAMED, _MIGRATIONS)
forward_old_modules = _LEGACY.forward_old_modules
open_old_pickles = _LEGACY.open_old_pickles
