"""Finds the wrappers of a model's environment, and checks those that it cannot be played through.

Stable-Baselines3's own kind, a `VecEnvWrapper`, needs no check: see `own_stack.py`.
"""

import re
from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import (
    AsyncVectorEnv,
    VectorActionWrapper,
    VectorObservationWrapper,
    VectorWrapper,
)

from omfl_gym.views.env import BatchView, SingleView

USE_WRAP = (
    "pass omfl_agents.make(model, env, wrap=f), where f(env) puts the same wrappers on a plain "
    "environment, or on a DummyVecEnv of it (RegretCallback takes wrap=f itself)"
)
_CHANGING = gym.ObservationWrapper, gym.ActionWrapper
# These wrappers may hold files, which a trial must not write to.
_RECORDERS = {
    "HumanRendering",
    "Monitor",
    "RecordVideo",
    "VecMonitor",
    "VecVideoRecorder",
}
_HARMLESS = _RECORDERS | {
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "TimeLimit",
}
_TRIAL_STEPS = 64


def layers_of(model: Any) -> list[Any]:
    """List the wrappers and the environment of a model, outermost first, as far as at hand."""
    layers = []
    layer = model.get_env() if hasattr(model, "get_env") else None
    while layer is not None:
        layers.append(layer)
        held = vars(layer)  # SB3's wrappers would forward a lookup
        layer = next((held[name] for name in ("venv", "envs", "env") if name in held), None)
        if isinstance(layer, list):
            layer = layer[0]
    return layers


def vec_wrappers_of(model: Any) -> list[Any]:
    """List the `VecEnvWrapper`s that the model must be played through, outermost first.

    `VecNormalize` by itself needs no such play, since its statistics can be applied directly.
    """
    wrappers = [
        layer
        for layer in layers_of(model)
        if "venv" in vars(layer) and type(layer).__name__ not in _RECORDERS
    ]
    return [] if [type(each).__name__ for each in wrappers] == ["VecNormalize"] else wrappers


def check_wrappers(model: Any) -> list[str]:
    """Refuse a wrapper that changes play. Return a note for each that could not be checked."""
    verdicts: dict[str, bool | None] = {}
    for layer in layers_of(model):
        if isinstance(layer, AsyncVectorEnv) or "remotes" in vars(layer):
            verdicts |= _in_other_processes(layer)
        elif not isinstance(layer, SingleView | BatchView):
            name = type(layer).__name__
            verdicts[name] = verdicts.get(name) or _changes_play(layer)
    for name, changes in verdicts.items():
        if changes:
            raise ValueError(
                f"the model was trained behind {name}, which changes what it sees or does; "
                + USE_WRAP
            )
    unknown = [name for name, changes in verdicts.items() if changes is None]
    return [f"was trained behind {name}, which is taken to change nothing" for name in unknown]


def _in_other_processes(envs: Any) -> dict[str, bool | None]:
    """Judge wrappers in other processes by their class names, which a lane's `str` gives."""
    if envs.closed:
        return {"any wrappers of its closed lanes": None}
    call_lanes = envs.call if isinstance(envs, AsyncVectorEnv) else envs.env_method
    views = _subclass_names(SingleView)
    changing = _subclass_names(*_CHANGING) | {"ActionMasker"}
    wrappers = "".join(text.partition("<SingleEnv")[0] for text in call_lanes("__str__"))
    unknown = sorted(set(re.findall(r"<(\w+)", wrappers)) - _HARMLESS - views)
    return {name: True if name in changing else None for name in unknown}


def _subclass_names(*kinds: type) -> set[str]:
    below: list[type] = []
    for kind in kinds:
        below += kind.__subclasses__()
    return {kind.__name__ for kind in kinds} | (_subclass_names(*below) if below else set())


def _changes_play(layer: Any) -> bool | None:
    """Tell whether a wrapper changes observations, actions or masks; None if that is unknown."""
    if isinstance(layer, (*_CHANGING, VectorObservationWrapper, VectorActionWrapper)):
        return True
    is_wrapper = isinstance(layer, gym.Wrapper | VectorWrapper)
    if not is_wrapper or type(layer).__name__ in _RECORDERS:
        return False
    try:
        return _differs_in_a_trial(deepcopy(layer))
    except Exception:
        return None


def _differs_in_a_trial(layer: Any) -> bool:
    """Play a few steps, and tell whether the wrapper alters anything that passes through it."""
    inner_step = layer.env.step
    passed = []

    def recording_step(action: Any) -> Any:
        result = inner_step(action)
        passed.extend([np.ravel(action).tolist(), deepcopy(result[0])])
        return result

    layer.env.step = recording_step
    layer.reset()
    layer.action_space.seed(0)
    for _ in range(_TRIAL_STEPS):
        passed.clear()
        action = layer.action_space.sample()
        observation, _, *ends, _ = layer.step(action)
        if not data_equivalence(passed, [np.ravel(action).tolist(), observation], exact=True):
            return True
        if _has_other_masks(layer):
            return True
        if isinstance(layer, gym.Wrapper) and any(ends):
            layer.reset()
    return False


def _has_other_masks(layer: Any) -> bool:
    if not hasattr(layer, "action_masks"):
        return False
    inner = layer.env
    while not hasattr(inner, "action_masks"):
        inner = inner.env
    return not np.array_equal(layer.action_masks(), inner.action_masks())
