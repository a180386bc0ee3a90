"""Finds out what a user's model was trained behind, so that it is played alike or refused."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from omfl_agents.experiment.experiment import seen_in
from omfl_agents.adapters.wrapper_check import changes_play
from omfl_agents.seen import Origin, Seen
from omfl_gym.envs.access import setup_of, shows_positions
from omfl_gym.envs.arguments import DECISIONS, GRAPH, SHORTLIST
from omfl_gym.envs.base import action_space, observation_space
from omfl_gym.views.decisions.questioner import decision_spaces
from omfl_gym.entry_points import SINGLE_VIEWS, VECTOR_VIEWS
from omfl_gym.views.features import CENTRES, FEATURE_BOUND, MOVE_FEATURES, PRESENT, STATE_FEATURES
from omfl_gym.views.graph.node_features import IS_LATEST, X, Y, graph_space
from omfl_gym.problem.description import Problem

PLAIN = "plain"
PRACTICE_LABEL = "omfl_practice"  # an attribute of the space that `make_vec_env` gives
_VIEWS = (*SINGLE_VIEWS.values(), *VECTOR_VIEWS.values())
_USE_WRAP = (
    "pass omfl_agents.make(model, env, wrap=f), where f(env) puts the same wrappers on a plain "
    "environment"
)


class TrainingContext(NamedTuple):
    view: str
    coordinates: bool
    normaliser: Any  # its VecNormalize, if that changes observations
    seen: Seen
    notes: list[str]


def training_context_of(model: Any, problem: Problem, coordinates: bool | None) -> TrainingContext:
    view, notes = _view_of(model, problem), []
    normaliser = normaliser_of(model)
    for layer in _layers(model):
        if layer is normaliser or isinstance(layer, _VIEWS):
            continue
        changes = changes_play(layer)
        if changes:
            raise ValueError(
                f"the model was trained behind {_name(layer)}, which changes what it sees or does; "
                + _USE_WRAP
            )
        if changes is None:
            notes.append(f"was trained behind {_name(layer)}, which is taken to change nothing")
    last = getattr(model, "_last_obs", None)
    if normaliser is None and not _looks_plain(last, view):
        raise ValueError(f"the model's last observation in training was transformed; {_USE_WRAP}")
    if coordinates is None:
        coordinates = view == PLAIN or _saw_positions(model, None if normaliser else last)
    return TrainingContext(view, coordinates, normaliser, seen_by(model), notes)


def _name(layer: Any) -> str:
    return "a wrapper" if hasattr(layer, "remotes") else type(layer).__name__


def _view_of(model: Any, problem: Problem) -> str:
    seen, acts = model.observation_space, model.action_space
    is_graph = seen == graph_space(problem)
    if is_graph or seen == observation_space(problem):
        if acts != action_space(problem):
            raise ValueError(
                f"the model has the actions {acts}, and not {action_space(problem)}; {_USE_WRAP}"
            )
        return GRAPH if is_graph else PLAIN
    keys = seen.spaces if isinstance(seen, gym.spaces.Dict) else ()
    if "demand" in keys and ("map_seed" in keys) != (problem.map_seed is not None):
        raise ValueError(
            "a model of the plain environment sees no distances, so it cannot go from one map "
            "to several or back; train it on a view"
        )
    if isinstance(acts, gym.spaces.Discrete) and acts.start == 0:
        width = (int(acts.n) - 1) * MOVE_FEATURES + STATE_FEATURES
        if seen == gym.spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (width,), np.float32):
            return SHORTLIST
        if acts.n > 2 and seen == decision_spaces(int(acts.n) - 2)[0]:
            return DECISIONS
    raise ValueError(
        "the model was trained neither on the shortlist view, nor on the decision view, nor on "
        f"this environment's observations or graph (n={problem.n}, k={problem.k}); {_USE_WRAP}"
    )


def _layers(model: Any) -> Iterator[Any]:
    """Its training environment from the outside in, as far as that is at hand."""
    layer = model.get_env() if hasattr(model, "get_env") else None
    while layer is not None:
        yield layer
        held = vars(layer)  # SB3's wrappers would forward a lookup
        layer = next((held[name] for name in ("venv", "envs", "env") if name in held), None)
        if isinstance(layer, list):
            layer = layer[0]


def normaliser_of(model: Any) -> Any:
    """The model's VecNormalize if it changes observations. A model that has lost it is refused."""
    found = getattr(model, "get_vec_normalize_env", lambda: None)()
    if found is not None:
        return found if found.norm_obs else None
    if getattr(model, "_last_original_obs", None) is not None:  # SB3 keeps it for VecNormalize only
        last = model._last_obs
        if last is None or not _looks_plain(last, PLAIN if isinstance(last, dict) else SHORTLIST):
            raise ValueError(
                "the model was trained behind VecNormalize, and has lost its statistics; load it "
                "with them, as in PPO.load(path, env=VecNormalize.load(statistics, envs))"
            )
    return None


def _looks_plain(last: Any, view: str) -> bool:
    """Whether observations hold whole numbers where untransformed ones always do."""
    if last is None:
        return True
    if view != PLAIN and not isinstance(last, dict):
        return bool(np.isin(last[:, PRESENT], (0, 1)).all())
    if "nodes" in last:
        return bool(np.isin(last["nodes"][..., IS_LATEST], (0, 1)).all())
    return all((values == np.rint(values)).all() for key, values in last.items() if key == "demand")


def _saw_positions(model: Any, last: Any) -> bool:
    for layer in _layers(model):
        if isinstance(layer, _VIEWS):
            return shows_positions(layer)
    if isinstance(last, dict):
        return bool(last["nodes"][..., [X, Y]].any())
    return last is None or bool(last[:, CENTRES - STATE_FEATURES :].any())


def seen_by(model: Any) -> Seen:
    """As far as its training environment and its seed tell."""
    for holder in list(_layers(model)) or [model]:
        if label := getattr(getattr(holder, "observation_space", None), PRACTICE_LABEL, None):
            requests, digest, *maps = label
            return Seen(Origin.USERS_MODEL, requests, digest, maps=maps[0] if maps else ())
    seen = Seen(Origin.USERS_MODEL)
    for layer in _layers(model):
        with suppress(ValueError):
            seen = seen_in(setup_of(layer), Origin.USERS_MODEL)
            break
    seed, lanes = getattr(model, "seed", None), getattr(model, "n_envs", 1)
    if isinstance(seed, int | np.integer):
        seen = replace(seen, seeds=range(seed, seed + lanes))
    return seen
