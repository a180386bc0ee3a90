"""Users' own code, named as `module:name`."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, invalidate_caches
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any


def names_code(text: Any) -> bool:
    """Whether it has the form `module:name`, and is no file or folder."""
    is_form = isinstance(text, str) and re.fullmatch(r"[\w.]+:[\w.]+", text) is not None
    return is_form and not Path(text).exists()


@contextmanager
def current_folder_first() -> Iterator[None]:
    """Imports look in the current folder, and then wherever Python looks."""
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    invalidate_caches()
    try:
        yield
    finally:
        # It stays, for a module's later imports, but last, where it can shadow no package.
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)


def import_users(module: str) -> ModuleType:
    if module.endswith(".py"):
        raise ValueError(f"name the module without its ending: {module.removesuffix('.py')}")
    try:
        with current_folder_first():
            return import_module(module)
    except Exception as error:
        raise ValueError(f"cannot import {module}: {type(error).__name__}: {error}") from error


def users_object(text: str) -> Any:
    module, _, name = text.partition(":")
    try:
        return attrgetter(name)(import_users(module))
    except AttributeError:
        raise ValueError(f"the module {module} has no {name!r}") from None
