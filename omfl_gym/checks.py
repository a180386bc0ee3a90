"""Checks of users' arguments. Each error names the argument and the cause."""

import difflib
import math
from collections.abc import Collection, Iterable
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np

from omfl_gym.arrays import Floats, Ints

MAX_DENSE_NODES = 5_000
MAX_UNIFORM_NODES = 100_000
MAX_NETWORK_NODES = 300_000
MAX_NETWORK_EDGES = 1_000_000
MAX_ACTIONS = 5_000_000
MAX_REQUESTS = 10_000_000
MAX_MAGNITUDE = 1e30  # This limit keeps every product of costs from overflowing.
MAX_BATCH_BYTES = 4 * 2**30


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return `value` as an int, or refuse it unless it is a whole number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    _within(name, int(value), least, most)
    return int(value)


def number(name: str, value: Any, least: float = 0, most: float = MAX_MAGNITUDE) -> float:
    """Return `value` as a float, or refuse it unless it is finite and within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    _within(name, float(value), least, most)
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _within(name: str, value: float, least: float, most: float) -> None:
    if value < least:
        raise ValueError(f"{name} must be at least {least:,}, not {value:,}")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value:,}")


def dense_size(n: int) -> None:
    """Refuse a map that has too many nodes for a distance matrix."""
    if n > MAX_DENSE_NODES:
        raise ValueError(
            f"n is {n:,}, but a map with a distance matrix has at most {MAX_DENSE_NODES:,} nodes"
        )


def network_size(nodes: int, edges: int) -> None:
    if nodes > MAX_NETWORK_NODES or edges > MAX_NETWORK_EDGES:
        raise ValueError(
            f"it has {nodes:,} nodes and {edges:,} edges; a network has at most "
            f"{MAX_NETWORK_NODES:,} and {MAX_NETWORK_EDGES:,}"
        )


def texts(**values: Any) -> None:
    """Refuse any of the named values that is neither a string nor None."""
    for name, value in values.items():
        if not isinstance(value, str | None):
            raise ValueError(f"{name} must be a string, not {value!r}")


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    raise ValueError(f"unknown {name} {value!r}; {suggestion(value, options)}")


class UnknownArgumentError(TypeError, ValueError):
    """A ValueError like every other mistake, and the TypeError that libraries look for."""

    def __init__(self, message: str) -> None:
        # gym.make raises a TypeError again with every argument appended, a whole log included.
        super().__init__(message.partition(" was raised from the environment creator")[0])


def keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword argument that is not among the `known` ones."""
    for key in given:
        if key not in known:
            raise UnknownArgumentError(
                f"{owner} got an unexpected keyword argument {key!r}; {suggestion(key, known)}"
            )


def extra(module: str, purpose: str, name: str) -> Any:
    """Import a module that comes with the extra `name`, or say how to install the extra."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(f"{purpose} needs an extra: pip install 'omfl-gym[{name}]'") from None


def suggestion(value: Any, options: Collection[str]) -> str:
    """Return the end of an error message: the choices, and the one nearest to `value`."""
    if not options:
        return "it takes none"
    by_lower = {option.lower(): option for option in options}
    listed = f"the choices are {', '.join(options)}"
    nearest = difflib.get_close_matches(str(value).lower(), by_lower, n=1)
    return f"did you mean {by_lower[nearest[0]]!r}? ({listed})" if nearest else listed


def floats(name: str, values: Any) -> Floats:
    """Return `values` as a fresh array of finite numbers."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        cause = "NaN" if np.isnan(np.atleast_1d(array)[tuple(where)]) else "infinite"
        raise ValueError(f"{name}{where} is {cause}; every entry must be a finite number")
    if array.size and max(array.max(), -array.min()) > MAX_MAGNITUDE:
        raise ValueError(f"{name} holds a number beyond {MAX_MAGNITUDE:g}")
    return array


def node_weights(name: str, values: Any, n: int) -> Floats:
    weights = floats(name, values)
    if weights.shape != (n,):
        raise ValueError(f"{name} must hold one number for each of {n} nodes, not {weights.shape}")
    if weights.min() < 0:
        raise ValueError(f"{name}[{weights.argmin()}] is negative")
    return weights


def nodes(name: str, values: Any, n: int) -> Ints:
    """Return `values` as a fresh, non-empty array of node numbers."""
    if isinstance(values, Collection) and len(values) > MAX_REQUESTS:
        raise ValueError(f"{name} has {len(values):,} entries; the limit is {MAX_REQUESTS:,}")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a flat list of node numbers") from None
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat list of node numbers, not {values!r:.60}")
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    if array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold whole node numbers, not {array.dtype} values")
    checked = array.astype(np.int64)
    if checked.view(np.uint64).max() >= n:  # Negative numbers wrap around.
        at = np.argmax((array < 0) | (array >= n))
        raise ValueError(f"{name}[{at}] is {array[at]}, off the map: the nodes are 0 to {n - 1}")
    return checked


def counts(name: str, values: Any, length: int, most: int) -> Ints:
    """Return `length` whole numbers from 0 to `most`, or rows of them, as a fresh array."""
    array = np.asarray(values)
    if array.ndim not in (1, 2) or array.shape[-1] != length:
        raise ValueError(
            f"{name} must have {length} numbers, or rows of {length}, not the shape {array.shape}"
        )
    if array.dtype.kind not in "iu" and not (array.dtype.kind == "f" and (array % 1 == 0).all()):
        raise ValueError(f"{name} must hold whole numbers; has a wrapper normalised them?")
    checked = array.astype(np.int64, order="C")
    if checked.view(np.uint64).max(initial=0) > most:  # Negative numbers wrap around.
        raise ValueError(f"{name} must lie between 0 and {most:,}")
    return checked
