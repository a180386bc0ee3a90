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

Left to itself, numba optimises a function and makes machine code of it once more inside each of its
callers. Here a `kernel` is compiled once, and callers reach it by its name. A `subroutine` or an
`inline` function is compiled only as a part of its callers. That leans on numba's internals, so a
version of numba outside `_KNOWN_NUMBA` compiles in its own, slower way, with the same results.
"""

import gc
import hashlib
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import ObjectFileRef  # type: ignore[import-untyped]
from numba.core import caching, codegen, compiler, serialize
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Lets min and max vectorise. Sums keep their order, so results are the same on every processor.
_FAST_MATH = {"nnan", "nsz"}
_config: Any = numba.config
_HAS_SOURCES = __file__.endswith(".py")  # Without them, the cache could not notice a change.
_KNOWN_NUMBA = [(0, minor) for minor in range(61, 69)]
_IS_KNOWN_NUMBA = numba.version_info.short in _KNOWN_NUMBA


def kernel(function: F) -> F:
    """Compile a function that may allocate, and may be called from Python."""
    # Unless it is given, forceinline is inherited from the first caller.
    return _compile(function, _nrt=True, forceinline=False)


def hot(function: F) -> F:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def subroutine(function: F) -> F:
    """Compile like `kernel`, for compiled callers only: a Python entry point compiles slowly."""
    return _compile(function, _nrt=True, forceinline=False, no_cpython_wrapper=True)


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
        fastmath=_FAST_MATH,
        error_model="numpy",
        nogil=True,
        no_cfunc_wrapper=True,
        pipeline_class=_Compiler if _IS_KNOWN_NUMBA else compiler.Compiler,
        **options,
    )(function)
    if _IS_KNOWN_NUMBA:
        _ignore_literals(dispatcher)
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


def _ignore_literals(dispatcher: Any) -> None:
    """Keep a constant argument, such as 0, from getting a compilation of its own."""
    plain = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, keywords: plain(
        tuple(map(numba.types.unliteral, types)), keywords
    )


# numba leaves these untyped.
_PlainCompiler: Any = compiler.Compiler
_PlainLibrary: Any = codegen.JITCodeLibrary
_PlainEntry: Any = caching.CompileResultCacheImpl
_FunctionCache: Any = caching.FunctionCache
_NullCache: Any = caching.NullCache

_loaded_code: set[bytes] = set()  # the object files that this process holds


class _Compiler(_PlainCompiler):  # type: ignore[misc]
    """numba's compiler, made to put each function into a `_Library`."""

    def compile_extra(self, function: Any) -> Any:
        """Pause the garbage collector, which would search the compiler's objects over and over."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library.is_part_of_callers = state.flags.no_cpython_wrapper
        state.library.is_called_by_name = state.flags.nrt and not state.flags.no_cpython_wrapper
        state.library.needed_code = set()
        return super().define_pipelines()


class _Library(_PlainLibrary):  # type: ignore[misc]
    """The code of one function. `needed_code` holds the object files that its callers need."""

    def add_linking_library(self, library: Any) -> None:
        """Take in a copy of a callee, unless it is called by its name."""
        self.needed_code.update(getattr(library, "needed_code", ()))
        if not getattr(library, "is_called_by_name", False):
            super().add_linking_library(library)

    def _optimize_final_module(self) -> None:
        if not self.is_part_of_callers:
            # LLVM inlines a part more readily once it knows that no other code calls that copy.
            _change_linkage(self._final_module, "linkonce_odr", "internal")
            super()._optimize_final_module()
            return
        # Callers get the code as it is. No machine code is made of what is "available externally".
        self._shared_module = self._final_module.clone()
        _change_linkage(self._shared_module, "external", "linkonce_odr")
        for linkage in ("external", "linkonce_odr"):
            _change_linkage(self._final_module, linkage, "available_externally")

    def _finalize_dynamic_globals(self) -> None:
        # Code that is not optimised yet holds unused addresses, which would keep it from the cache.
        if not self.is_part_of_callers:
            super()._finalize_dynamic_globals()

    def finalize(self) -> None:
        super().finalize()
        if self.is_called_by_name:
            self.needed_code.add(self._get_compiled_object())
            _loaded_code.add(self._get_compiled_object())


def _change_linkage(module: Any, old: str, new: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == old:
            function.linkage = new


class _Entry(_PlainEntry):  # type: ignore[misc]
    """A cache entry with the code of all that it calls by name, so that it needs no other file."""

    def reduce(self, compiled: Any) -> Any:
        library = compiled.library
        own_code = library._get_compiled_object()
        parts = super().reduce(compiled), own_code, library.needed_code, library.is_called_by_name
        data = serialize.dumps(parts)
        return data, zlib.crc32(data)

    def rebuild(self, context: Any, entry: Any) -> Any:
        data, checksum = entry
        if zlib.crc32(data) != checksum:  # Damaged machine code would crash the process.
            raise ValueError("the cached code is damaged")
        plain, own_code, needed_code, is_called_by_name = pickle.loads(data)
        _loaded_code.add(own_code)  # numba itself loads that.
        for code in needed_code - _loaded_code:
            context.codegen()._engine._ee.add_object_file(ObjectFileRef.from_data(code))
            _loaded_code.add(code)
        compiled = super().rebuild(context, plain)
        compiled.library.needed_code = needed_code
        compiled.library.is_called_by_name = is_called_by_name
        return compiled


class _Cache(_FunctionCache):  # type: ignore[misc]
    """numba's cache of one function, made to survive damaged files and a full disk."""

    _impl_class = _Entry if _IS_KNOWN_NUMBA else _PlainEntry

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load compiled code. A damaged file counts as no file."""
        try:
            compiled = super().load_overload(signature, context)
        except Exception:
            compiled = None
            with suppress(OSError):
                self.flush()
        # Two processes that save other signatures at once may have chosen the same file.
        if compiled is not None and compiled.signature.args != tuple(signature):
            compiled = None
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
    digest = hashlib.sha256(repr((_config.BOUNDSCHECK, numba.__version__)).encode())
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
