"""Keeps the problem that a `MovePolicy` believes in equal to that of its model's environment."""

import sys
import warnings
from copy import copy
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from omfl_agents.policies.runs import ANOTHER_MAP
from omfl_gym.envs.problem_record import PROBLEM_RECORD, ProblemRecord, problem_record_of
from omfl_gym.problem.description import Problem
from omfl_gym.problem.metric import stored_distances

_MIXED_LANES = "omfl_mixed_lanes"  # an attribute of the model's space, which its zip keeps
_ON_MIXED_LANES = (
    "has lanes with different maps or prices, and scores them all as it does the first; to train "
    "on several maps, give every lane the same list as map_seed"
)
_followed: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()  # each policy's latest environment


def checked_record(policy: Any) -> ProblemRecord:
    """Return the record of a `MovePolicy`'s problem, unless it cannot work with its arguments."""
    if (record := problem_record_of(policy.observation_space)) is None:
        raise ValueError(
            "MovePolicy is for the plain environment, from gym.make(id) or "
            "make_vec_env(id, view=None); a wrapper may add keys to its observations, and must "
            "keep the spaces of the others"
        )
    if isinstance(policy.net_arch, dict) and policy.net_arch.keys() - {"pi", "vf"}:
        raise ValueError(f"net_arch may have the keys pi and vf, not {list(policy.net_arch)}")
    # Models that were saved before "demand" had the record may name an extractor, and must open.
    is_old = not hasattr(policy.observation_space["demand"], PROBLEM_RECORD)
    if policy.features_extractor_class.__name__ != "FlattenExtractor" and not is_old:
        raise ValueError(
            "MovePolicy would never call a features extractor; override its move_features instead"
        )
    return record


def follow_environment(policy: Any) -> None:
    """Give the policy the problem of its model's environment, if that model is calling it."""
    model = _calling_model(policy)
    env = None if model is None else model.get_env()
    if env is None or (policy in _followed and _followed[policy]() is env):
        return
    _followed[policy] = ref(env)
    spaces = [env.observation_space, *env.get_attr("observation_space")]
    records = [found for space in spaces if (found := problem_record_of(space))]
    if not records:
        return
    first, *others = records
    if first.name != policy.record.name:
        raise ValueError(f"the model is for {policy.record.name}, and not for {first.name}")
    # A model saves its space, which may also be that of its first environment.
    model.observation_space = policy.observation_space = space = copy(model.observation_space)
    policy.record = first
    setattr(space, PROBLEM_RECORD, first)
    if not all(_is_same(first, other) for other in others):
        setattr(space, _MIXED_LANES, True)
        warnings.warn(f"the model {_ON_MIXED_LANES}", stacklevel=4)


def _calling_model(policy: Any) -> Any:
    """Find the model among the callers. Stable-Baselines3 tells a policy nothing of it."""
    frame: Any = sys._getframe()
    for _ in range(6):
        if (frame := frame.f_back) is None:
            break
        caller = frame.f_locals.get("self")
        if hasattr(type(caller), "get_env") and getattr(caller, "policy", None) is policy:
            return caller
    return None


def _is_same(record: ProblemRecord, other: ProblemRecord) -> bool:
    problem = other.on_map()
    return record.on_map(problem.map_seed).same_as(problem)


def notes_on_move_policy(policy: Any, problem: Problem) -> list[str]:
    """Say what was amiss in the policy's training, and how that differs from `problem`."""
    notes = []
    if problem.name == "G-OMFL" and policy.record.reward == "cost":
        notes.append(
            "has the reward 'cost', which in G-OMFL teaches a policy to move for no gain; train it "
            "with reward='regret'"
        )
    if hasattr(policy.observation_space, _MIXED_LANES):
        notes.append(_ON_MIXED_LANES)
    own = policy.record.on_map()
    is_on_one_map = own.map_seed is None and problem.map_seed is None
    has_own_map = np.array_equal(stored_distances(own.metric), stored_distances(problem.metric))
    if is_on_one_map and not has_own_map:
        notes.append(ANOTHER_MAP)
    for key in ("k", "move_cost"):
        if getattr(own, key) != getattr(problem, key):
            notes.append(f"was trained with {key} = {getattr(own, key):g}")
    return notes
