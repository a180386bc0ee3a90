"""Makes unpickled arrays writable again. Ray and joblib hand them over read-only."""

from typing import Any

import numpy as np

_PLAIN = (int, float, str, np.generic)


class WritableWhenUnpickled:
    """A mixin for the objects that users send to workers: environments, views and agents.

    Kernels change their arrays in place, and numba takes a read-only array for another type.
    """

    def __setstate__(self, state: Any) -> None:
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        vars(self).update(attributes or {})
        for name, value in slots.items():  # A user's subclass may have these.
            setattr(self, name, value)
        _writable(vars(self), {})


def _writable(value: Any, done: dict[int, tuple[Any, Any]]) -> Any:
    """Return the value with a copy of each read-only array in it, or in our own objects in it."""
    if id(value) in done:
        return done[id(value)][1]
    if isinstance(value, np.ndarray):
        result = value if value.flags.writeable else np.array(value)
    elif isinstance(value, tuple):
        result = _writable_tuple(value, done)
    else:
        result = value
    done[id(value)] = value, result  # The original is kept, so that its id is not reused.
    if isinstance(value, dict):
        value.update({key: _writable(part, done) for key, part in value.items()})
    elif isinstance(value, list) and value and not isinstance(value[0], _PLAIN):
        value[:] = [_writable(part, done) for part in value]
    elif hasattr(value, "__dict__") and _is_ours(type(value)):
        _writable(vars(value), done)
    return result


def _writable_tuple(value: Any, done: dict[int, tuple[Any, Any]]) -> Any:
    parts = [_writable(part, done) for part in value]
    if all(new is old for new, old in zip(parts, value, strict=True)):
        return value
    return value._make(parts) if hasattr(value, "_make") else tuple(parts)


def _is_ours(kind: type) -> bool:
    return any(base.__module__.startswith("omfl_") for base in kind.__mro__)
