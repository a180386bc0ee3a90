"""Lets the pickles of earlier releases open. `omfl_gym.legacy` says how the tables work."""

from enum import Enum
from pkgutil import resolve_name

import numpy as np

from omfl_gym.legacy import Legacy, Migration, State, attributes

# Some versions of Python pickle a member by its name, and the first one has changed.
_OldOrigin = Enum("_OldOrigin", "NO_PRACTICE TUNING TRAINING USERS_CODE USERS_MODEL")


def _with_old_origin(state: State) -> State:
    origins = resolve_name("omfl_agents.agent:Origin")
    return state | {"origin": origins(state["origin"].value)}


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
        caller = resolve_name("omfl_agents.adapters.callables:PolicyCaller")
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
    state = {"_worst_cases": {}, "scenario": {}} | state
    if "checkpoints" not in state:
        times = [curve.times for curves in state["_optima"].values() for curve in curves]
        state["checkpoints"] = max((len(t) for t in times if len(t) < t[-1]), default=None)
        if state["episodes"] == 1:
            state["why_no_verdict"] = resolve_name("omfl_agents.scoring.notes:ONE_EPISODE")
    return state


_MOVED = {
    "adapters.foreign": "adapters.callables",
    "adapters.saved_models": "sb3.saved_models",
    "adapters.training_context": "sb3.training_context",
    "adapters.wrapper_check": "sb3.wrapper_check",
    "attacks.openings": "attacks.search",
    "attacks.requesters": "attacks.adversaries",
    "baselines.hst": "baselines.hst_dga",
    "baselines.precedents": "baselines.neighbour_forecast",
    "catalogue": "registry",
    "evaluation": "scoring",
    "evaluation.comparison": "comparison",
    "evaluation.episodes": "experiment.episodes",
    "evaluation.scores": "scoring.scores",
    "experiment.each_map": "experiment.per_map",
    "experiment.experiment": "experiment.split",
    "guards.guard": "guards",
    "guards.safety_filter": "guards",
    "guards.shield": "guards",
    "learned": "policies",
    "learned.adapter": "sb3.vec_env",
    "learned.foreign": "adapters.callables",
    "learned.policy": "policies.policy",
    "learned.requester": "policies.adversary",
    "learned.runs": "policies.runs",
    "learned.training": "training.train",
    "policies.foreign": "adapters.callables",
    "policies.requester": "policies.adversary",
    "policies.training_context": "sb3.training_context",
    "policies.view_agent": "agent",
    "policies.wrapped": "adapters.wrapped",
    "seen": "agent",
    "shield": "guards",
    "training.adapter": "sb3.vec_env",
    "training.vec_env": "sb3.vec_env",
    "words": "formatting",
}

_RENAMED = {
    "adapters.callables:DecisionModel": "sb3.model_agent:Model",
    "adapters.callables:Model": "sb3.model_agent:Model",
    "agent:Origin": "legacy:_OldOrigin",
    "agent:Seen": "agent:TrainingData",
    "baselines.lookahead:_Plan": "baselines.lookahead:_Futures",
    "baselines.neighbour_forecast:Precedents": "baselines.neighbour_forecast:NeighbourForecast",
    "experiment.episodes:Pool": "experiment.episodes:EpisodePool",
    "experiment.per_map:EachMap": "experiment.per_map:PerMapAgent",
    "experiment.split:Experiment": "experiment.split:TrainTestSplit",
    "experiment.windows:Stretch": "experiment.windows:Segment",
    "guards:_Books": "guards:_AnchorState",
    "policies.adversary:LearnedRequester": "policies.adversary:LearnedAdversary",
    "policies.policy:DecisionNetwork": "policies.policy:NetworkAgent",
    "policies.policy:LearnedAgent": "policies.policy:NetworkAgent",
    "registry:_from_model": "sb3.model_agent:agent_of_model",
    "sb3.vec_env:_OnPractice": "sb3.vec_env:_TrainingVecEnv",
    "tuning:_Forecaster": "baselines.forecast:_ForecastMaker",
    "tuning:_made": "tuning:_make_tuned",
}

_MIGRATIONS: dict[str, list[Migration]] = {
    "adapters.wrapped:Wrapped": [attributes(setup="config")],
    "agent:TrainingData": [_with_old_origin],
    "agent:ViewAgent": [_agent_without_view],
    "baselines.forecast:_ForecastMaker": [attributes(experiment="split")],
    "baselines.lookahead:Lookahead": [attributes(plan="futures")],
    "baselines.replan:Replan": [lambda state: {"breadth": 4} | state],
    "experiment.per_map:PerMapAgent": [attributes(setup="config")],
    "experiment.split:TrainTestSplit": [
        attributes(earlier="train_end", practice_part="train_part", setup="config")
    ],
    "guards:Guard": [attributes(books="anchor_state")],
    "guards:SafetyFilter": [_shield_without_training_data],
    "sb3.model_agent:Model": [_bare_model],
    "scoring.results:Results": [_results_with_fewer_fields],
}

_LEGACY = Legacy("omfl_agents", _MOVED, _RENAMED, _MIGRATIONS)
forward_old_modules = _LEGACY.forward_old_modules
open_old_pickles = _LEGACY.open_old_pickles
