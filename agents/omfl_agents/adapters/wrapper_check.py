"""Whether one wrapper changes what a policy sees or does."""

from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper, VectorWrapper

_CHANGING = gym.ObservationWrapper, gym.ActionWrapper
# They may hold files, which a trial must not write to.
_RECORDERS = {
    "HumanRendering",
    "Monitor",
    "RecordVideo",
    "VecMonitor",
    "VecNormalize",  # its statistics are applied by themselves
    "VecVideoRecorder",
}
_TRIAL_STEPS = 64


def changes_play(layer: Any) -> bool | None:
    """None if that cannot be found out."""
    if isinstance(layer, (*_CHANGING, VectorObservationWrapper, VectorActionWrapper)):
        return True
    if "remotes" in vars(layer):  # the wrappers live in other processes
        return any(layer.env_is_wrapped(kind)[0] for kind in _CHANGING)
    is_wrapper = isinstance(layer, gym.Wrapper | VectorWrapper) or "venv" in vars(layer)
    if not is_wrapper or type(layer).__name__ in _RECORDERS:
        return False
    try:
        return _differs_in_a_trial(_copied(layer))
    except Exception:
        return None


def _copied(layer: Any) -> Any:
    """SB3's wrappers send `deepcopy` into endless recursion, so they are copied field by field."""
    if "venv" not in vars(layer):
        return deepcopy(layer)
    twin, inner = object.__new__(type(layer)), _copied(layer.venv)
    known = {id(layer.venv): inner, id(layer): twin, id(layer.class_attributes): {}}
    vars(twin).update(deepcopy(vars(layer), known))
    return twin


def _differs_in_a_trial(layer: Any) -> bool:
    """Plays a few steps, and listens to what passes between the wrapper and its environment."""
    is_sb3, is_single = "venv" in vars(layer), isinstance(layer, gym.Wrapper)
    inner, heard = layer.venv if is_sb3 else layer.env, []

    def listen(name: str, takes_action: bool, gives_observation: bool) -> None:
        method = getattr(inner, name)

        def overheard(*action: Any) -> Any:
            if takes_action:
                heard.append(np.ravel(action[0]).tolist())
            result = method(*action)
            if gives_observation:
                heard.append(deepcopy(result[0]))
            return result

        setattr(inner, name, overheard)

    if is_sb3:
        listen("step_async", True, False)
        listen("step_wait", False, True)
    else:
        listen("step", True, True)
    layer.reset()
    layer.action_space.seed(0)
    for _ in range(_TRIAL_STEPS):
        heard.clear()
        action = layer.action_space.sample()
        if is_sb3:
            action = np.full(layer.num_envs, action)
        observation, _, *ends, _ = layer.step(action)
        if not data_equivalence(heard, [np.ravel(action).tolist(), observation], exact=True):
            return True
        if is_single and _has_other_masks(layer):
            return True
        if is_single and any(ends):
            layer.reset()
    return False


def _has_other_masks(layer: Any) -> bool:
    if not hasattr(layer, "action_masks"):
        return False
    return not np.array_equal(layer.action_masks(), layer.env.get_wrapper_attr("action_masks")())
