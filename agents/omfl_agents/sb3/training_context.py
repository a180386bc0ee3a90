"""What is known of how a user's model was trained, so that it is played alike or refused.

The views and `make_vec_env` record their facts on the observation space, which a model keeps. Its
environment, where that is at hand, shows the wrappers. All else is unknown, and a note says so.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from omfl_agents.agent import Origin, TrainingData
from omfl_agents.experiment.split import training_data_in
from omfl_agents.sb3.wrapper_check import USE_WRAP, check_wrappers, layers_of, vec_wrappers_of
from omfl_gym.envs.access import config_of
from omfl_gym.problem.description import Problem
from omfl_gym.views.registry import VIEWS
from omfl_gym.views.view import RECORD, PlainView, View

TRAINING_RECORD = "omfl_practice"  # an attribute of the space that `make_vec_env` gives
_GIVE_STATISTICS = (
    "load it with them, as in PPO.load(path, env=VecNormalize.load(statistics, envs)), or name it "
    "as sb3:MODEL.zip+STATISTICS.pkl"
)
_LOST_STATISTICS = (
    f"the model was trained behind VecNormalize, and has lost its statistics; {_GIVE_STATISTICS}"
)


class TrainingContext(NamedTuple):
    """How a model saw its environment in training, and which data it was trained on."""

    view: str
    coordinates: bool
    normaliser: Any  # the model's VecNormalize, if that changes observations
    seen: TrainingData
    notes: list[str]
    vec_wrappers: Sequence[Any] = ()  # that it is played through, its VecNormalize among them

    @property
    def kind(self) -> type[View]:
        return PlainView if self.view == PlainView.name else VIEWS[self.view].kind


def training_context_of(model: Any, problem: Problem, coordinates: bool | None) -> TrainingContext:
    """Work out how the model was trained. A user's value of `coordinates` overrides any record."""
    if (policy := move_policy_of(model)) is not None:
        if policy.record.name != problem.name:
            raise ValueError(
                f"the model was trained for {policy.record.name}, and cannot play {problem.name}"
            )
        problem = policy.record.on_map()  # its spaces need fit only the map that it was built on
    record = _latest_record(model, RECORD) or {}
    vec_wrappers = vec_wrappers_of(model)
    lanes = vec_wrappers[-1].venv if vec_wrappers else model  # which has the view's own spaces
    kind = _view_of(lanes, problem, record.get("view"))
    if kind is None:
        raise ValueError(_why_no_view_fits(lanes, problem))
    notes = check_wrappers(model)
    normaliser, remarks = (None, []) if vec_wrappers else normaliser_of(model, problem)
    last = None if normaliser or vec_wrappers else getattr(model, "_last_obs", None)
    if last is not None and not kind.could_be_own(last):
        raise ValueError(f"the model's last observation in training was transformed; {USE_WRAP}")
    if coordinates is None:
        coordinates = record.get("coordinates")
    if coordinates is None and last is not None:
        coordinates = kind.shows_positions(last)
    if coordinates is None:
        coordinates = True
        if kind is not PlainView:
            notes.append(
                "has no record of whether it saw positions, and is shown them; if it saw none, "
                "pass make(model, env, coordinates=False)"
            )
    return TrainingContext(
        kind.name, coordinates, normaliser, training_data_of(model), notes + remarks, vec_wrappers
    )


def move_policy_of(model: Any) -> Any:
    """Return the model's `MovePolicy`, or a user's copy of that class; otherwise None."""
    policy = getattr(model, "policy", model)
    return policy if hasattr(policy, "logits_and_values") else None


def _record_on(holder: Any, name: str) -> Any:
    space = getattr(holder, "single_observation_space", None)
    if space is None:
        space = getattr(holder, "observation_space", None)
    return getattr(space, name, None)


def _latest_record(model: Any, name: str) -> Any:
    """Return the record of the model's present environment, or else of its first."""
    records = (_record_on(holder, name) for holder in [*layers_of(model), model])
    return next((record for record in records if record is not None), None)


def _view_of(model: Any, problem: Problem, recorded: str | None) -> type[View] | None:
    """Return the view whose spaces are the model's. The `recorded` view is tried first."""
    kinds: list[type[View]] = [PlainView, *(row.kind for row in VIEWS.values())]
    for kind in sorted(kinds, key=lambda kind: kind.name != recorded):
        with suppress(ValueError):  # the map is too large for that view
            spaces = kind.spaces(problem, kind.size_of(model.action_space))
            if spaces == (model.observation_space, model.action_space):
                return kind
    return None


def _why_no_view_fits(model: Any, problem: Problem) -> str:
    observations, actions = PlainView.spaces(problem, 0)
    if model.observation_space == observations:
        return f"the model has the actions {model.action_space}, and not {actions}; {USE_WRAP}"
    keys = getattr(model.observation_space, "spaces", ())
    if "demand" in keys and ("map_seed" in keys) != (problem.map_seed is not None):
        return (
            "a model of the plain environment sees no distances, so it cannot go from one map "
            "to several or back; train it with omfl_agents.MovePolicy, or on a view"
        )
    return (
        f"the model's spaces are neither this environment's (n={problem.n}, k={problem.k}) nor "
        f"those of one of its views, {', '.join(VIEWS)}; {USE_WRAP}"
    )


def normaliser_of(model: Any, problem: Problem) -> tuple[Any, list[str]]:
    """Return the model's VecNormalize if that changes observations, and notes for the reader.

    A saved model keeps no statistics. It is refused unless there is a sign that it needs none.
    """
    found = getattr(model, "get_vec_normalize_env", lambda: None)()
    if found is not None:
        return found if found.norm_obs else None, []
    if is_from_sb3(model) and not hasattr(model, "get_env"):
        return None, ["is a bare policy, which shows no wrappers and no statistics; pass its model"]
    if getattr(model, "_last_original_obs", None) is None:
        return None, []
    if hasattr(model, "replay_buffer"):
        return None, _notes_if_off_policy(model, problem)
    # An on-policy model keeps an original observation only behind VecNormalize.
    if model._last_obs is None and model.get_env() is not None:
        sign = "its environment has none"
    elif model._last_obs is not None and _is_unchanged(model._last_obs, model, problem):
        sign = "its last observation looks unchanged"
    else:
        raise ValueError(_LOST_STATISTICS)
    return None, [
        f"was trained behind VecNormalize, and is played without statistics, since {sign}; if it "
        f"needs them, {_GIVE_STATISTICS}"
    ]


def _notes_if_off_policy(model: Any, problem: Problem) -> list[str]:
    """Judge a model that keeps an original observation with or without VecNormalize."""
    last = model._last_obs
    if model.get_env() is not None or last is None or _is_unchanged(last, model, problem):
        return []
    if _is_unchanged(model._last_original_obs, model, problem):
        raise ValueError(_LOST_STATISTICS)
    return [f"does not show whether it needs statistics; if it does, {_GIVE_STATISTICS}"]


def is_from_sb3(model: Any) -> bool:
    """Tell whether the model is SB3's, and so keeps no memory outside `predict`'s state."""
    module = getattr(getattr(model, "predict", None), "__module__", "")
    return str(module).startswith(("stable_baselines3.", "sb3_contrib."))


def _is_unchanged(last: Any, model: Any, problem: Problem) -> bool:
    """Tell whether an observation of the model's looks unnormalised.

    VecNormalize centres what it changes on 0, and makes it float32.
    """
    space = model.observation_space
    parts = [(last[key], space[key]) for key in last] if isinstance(last, dict) else [(last, space)]
    for values, part in parts:
        is_box = isinstance(part, gym.spaces.Box)
        if is_box and (values.dtype != part.dtype or (values < part.low).any()):
            return False
    if (kind := _view_of(model, problem, None)) is not None:
        return kind.could_be_own(last)
    # All views have flags among their numbers.
    return any((values == 1).any() for values, _ in parts)


def training_data_of(model: Any) -> TrainingData:
    """Return what the model has trained on, as far as its environments and its seed tell."""
    first = _seen_in_record(_record_on(model, TRAINING_RECORD))
    latest = _seen_in_environment(model) or first or TrainingData(Origin.USERS_MODEL)
    if first is None:
        return latest
    if first.requests > latest.requests:
        latest = replace(
            latest, requests=first.requests, digest=first.digest, opening=first.opening
        )
    return replace(latest, earlier_maps=first.maps)


def _seen_in_record(record: Any) -> TrainingData | None:
    if record is None:
        return None
    # The records of older models have fewer entries.
    fields = dict(zip(("requests", "digest", "maps", "opening"), record, strict=False))
    return TrainingData(Origin.USERS_MODEL, **fields)


def _seen_in_environment(model: Any) -> TrainingData | None:
    """Return the training data in the model's environment; with no record, use its seed too."""
    layers = layers_of(model)
    for layer in layers:
        if recorded := _seen_in_record(_record_on(layer, TRAINING_RECORD)):
            return recorded
    if not layers and _record_on(model, TRAINING_RECORD) is not None:
        return None
    seen = TrainingData(Origin.USERS_MODEL)
    for layer in layers:
        with suppress(ValueError):
            seen = training_data_in(config_of(layer), Origin.USERS_MODEL)
            break
    seed = getattr(model, "seed", None)
    if isinstance(seed, int | np.integer):
        seen = replace(seen, seeds=range(seed, seed + getattr(model, "n_envs", 1)))
    return seen
