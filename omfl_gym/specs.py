"""Environment specs whose arguments survive JSON, as Minari and other libraries need.

An argument that JSON has no form for is written as `{"omfl": VERSION, "type": ..., **fields}`.
`gym.make` takes such a record wherever it takes the object.
"""

from dataclasses import fields, replace
from enum import Enum
from pkgutil import resolve_name
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

VERSION = 1

# This table maps a record's type to its builder. A record can import nothing else.
_BUILDERS = {
    **{
        name: f"omfl_gym.requests:{name}"
        for name in ("Growth", "HotSpots", "Migration", "Uniform", "Windows", "Zipf")
    },
    **{name: f"omfl_gym.opponents:{name}" for name in ("Chase", "ForcedMoves", "Phases")},
    "Metric": "omfl_gym.problem.metric:Metric._from_record",
    "LearnedRequester": "omfl_agents.policies.adversary:LearnedAdversary._from_record",
}


class Spec(EnvSpec):
    """A spec whose `kwargs` hold the objects themselves. Only `to_json` turns them into records."""

    def to_json(self) -> str:
        """Return the spec as JSON. A user's own function or class raises ValueError."""
        stored = {name: to_json(name, value) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(replace(self, kwargs=stored))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EnvSpec):
            return NotImplemented
        try:
            return self.to_json() == storable(other).to_json()
        except ValueError:
            return vars(self) == vars(other)


def storable(spec: EnvSpec) -> EnvSpec:
    """Return the spec itself if Gymnasium can write it as JSON, and otherwise a `Spec` copy."""
    if all(_is_plain(value) for value in spec.kwargs.values()):
        return spec
    return Spec(**{field.name: getattr(spec, field.name) for field in fields(spec) if field.init})


def _is_plain(value: Any) -> bool:
    plain = (str, int, float, bool, type(None))
    return type(value) in plain or (type(value) is list and set(map(type, value)) <= set(plain))


def to_json(name: str, value: Any) -> Any:
    """Return the argument `name` as plain values and records."""
    if _is_plain(value):
        return value
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, range):
        return {"omfl": VERSION, "type": "range", "bounds": [value.start, value.stop, value.step]}
    if isinstance(value, dict):
        return {key: to_json(name, part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(name, part) for part in value]
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    kind = type(value)
    type_name = getattr(kind, "_record_type", kind.__name__)
    if type_name in _BUILDERS and kind.__module__.startswith(("omfl_gym.", "omfl_agents.")):
        if hasattr(value, "_as_record"):
            parts = value._as_record()
        else:
            parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"omfl": VERSION, "type": type_name} | to_json(name, parts)
    raise ValueError(
        f"{name} is your own code, {getattr(value, '__name__', kind.__name__)}, "
        "which JSON cannot hold"
    )


def from_json(name: str, value: Any) -> Any:
    """Return the object that a record stands for, and any other value as it is."""
    if not isinstance(value, dict) or "omfl" not in value:
        return value
    parts = {key: from_json(name, part) for key, part in value.items()}
    version = parts.pop("omfl")
    kind = parts.pop("type", None)
    if version != VERSION:
        raise ValueError(f"{name} has format version {version}, not {VERSION}; upgrade omfl-gym")
    try:
        if kind == "range":
            return range(*parts["bounds"])
        return resolve_name(_BUILDERS[kind])(**parts)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{name} is a damaged record of a {kind}: {error!r}") from None
