"""How the project compiles with numba, and where it keeps the result.

numba checks no bounds, so all input is checked before it reaches a kernel, and the tests run with
bounds checks on. Import kernels and constants with `from ... import`: the cache follows those lines
to notice a change. It lives in the first writable place among `NUMBA_CACHE_DIR`, the package, the
user's cache folder and the temporary folder.

| Decorator | May allocate | Python may call it |
|---|---|---|
| `kernel` | yes | yes |
| `hot` | no | yes |
| `subroutine` | yes | no |
| `inline` | no | no |
| `shared`, for a formula | no | yes, as plain Python |

`subroutine` and `inline` compile much faster, but a call from Python would crash. A function that
may not allocate must not be handed a new array, which nothing would free. Only such functions may
look up a lane's map with `costs_at`.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Lets min and max vectorise. Sums keep their order, so results are the same on every processor.
_FAST_MATH = {"nnan", "nsz"}
_config: Any = numba.config
_HAS_SOURCES = __file__.endswith(".py")  # Without them, the cache could not notice a change.


def kernel(function: F) -> F:
    """Compile a function that may allocate, and may be called from Python."""
    return _compile(function, _nrt=True)


def hot(function: F) -> F:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def subroutine(function: F) -> F:
    """Compile like `kernel`, for compiled callers only: a Python entry point compiles slowly."""
    return _compile(function, _nrt=True, no_cpython_wrapper=True)


def inline(function: F) -> F:
    """Compile like `hot`, for compiled callers only."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def shared(function: F) -> F:
    """Let compiled code call a small formula that stays plain Python, and so takes arrays too."""
    register: Any = register_jitable
    return cast(F, register(error_model="numpy", forceinline=True, _nrt=False)(function))


def compiled_for(function: F, *example: Any) -> F:
    """Return the compiled version for arguments typed like `example`, without numba's dispatch.

    Typing a tuple of arrays on every call would take ten times as long as a step.
    """
    if _config.DISABLE_JIT:
        return function
    dispatcher: Any = function
    return cast(F, dispatcher.compile(tuple(numba.typeof(value) for value in example)))


def record_type(fields: list[tuple[str, type]]) -> np.dtype[Any]:
    """Return a dtype whose fields a kernel reads as attributes, also with NUMBA_DISABLE_JIT=1."""
    dtype = np.dtype(fields, align=True)
    return np.dtype((np.record, dtype)) if _config.DISABLE_JIT else dtype


def _compile(function: F, **options: bool) -> F:
    # In plain Python, integers must wrap around as quietly as they do when compiled.
    if _config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    jit: Any = numba.njit
    dispatcher = jit(
        fastmath=_FAST_MATH, error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options
    )(function)
    dispatcher._cache = _NoCache()
    if (root := _cache_root()) is not None and _HAS_SOURCES:
        users_choice = _config.CACHE_DIR
        _config.CACHE_DIR = str(root / _fingerprint(function.__module__))
        try:
            with suppress(RuntimeError):  # numba finds no place to cache some sources.
                dispatcher._cache = _Cache(function)
        finally:
            _config.CACHE_DIR = users_choice
    return cast(F, dispatcher)


# numba leaves these untyped.
_FunctionCache: Any = FunctionCache
_NullCache: Any = NullCache


class _Cache(_FunctionCache):  # type: ignore[misc]
    """numba's cache of one function, made to survive damaged files and a full disk."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load compiled code. A damaged file counts as no file."""
        try:
            compiled = super().load_overload(signature, context)
        except Exception:
            compiled = None
            with suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_compilation()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save compiled code if the disk has room. Otherwise the next run compiles again."""
        try:
            super().save_overload(signature, compiled)
        except OSError:
            # The index is written first, and must not point at a file with other code.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


class _NoCache(_NullCache):  # type: ignore[misc]
    """What stands in for the cache where no folder can keep one."""

    def load_overload(self, signature: Any, context: Any) -> None:
        _announce_compilation()


@cache
def _fingerprint(module_name: str) -> str:
    """Hash a module with all that it imports from the project: numba watches one file only."""
    digest = hashlib.sha256(repr(_config.BOUNDSCHECK).encode())
    names = [module_name]
    for name in names:  # The list grows during the loop.
        module: Any = sys.modules[name]
        source = module.__loader__.get_data(module.__file__)  # also from a zip
        digest.update(source)
        imported = re.findall(r"^from (omfl_[\w.]+) import", source.decode(), re.MULTILINE)
        names += [new for new in dict.fromkeys(imported) if new not in names and new in sys.modules]
    return digest.hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """Return the first cache folder that is writable and the user's own, or None."""
    for folder in _cache_candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # The cache holds code, so a folder that somebody else made is not trusted.
        if not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid():
            return folder
    return None


def _cache_candidates() -> Iterator[Path]:
    if _config.CACHE_DIR:
        yield Path(_config.CACHE_DIR) / "omfl-gym"
    yield Path(__file__).parent / "__pycache__" / "kernels"
    with suppress(RuntimeError):  # The user may have no home folder.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "omfl-gym"
    with suppress(FileNotFoundError):  # No temporary folder may be writable.
        yield Path(tempfile.gettempdir()) / f"omfl-gym-{getattr(os, 'getuid', str)()}"


@cache
def _announce_compilation() -> None:
    """Say once why the first run is slow."""
    later = "later runs reuse them" if _cache_root() and _HAS_SOURCES else "no folder can keep them"
    print(f"omfl-gym: compiling kernels that no earlier run needed; {later}", file=sys.stderr)
