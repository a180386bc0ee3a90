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
    """Tell whether `text` has the form `module:name`, and is no file or folder."""
    is_form = isinstance(text, str) and re.fullmatch(r"[\w.]+:[\w.]+", text) is not None
    return is_form and not Path(text).exists()


@contextmanager
def current_folder_first() -> Iterator[None]:
    """Make imports look in the current folder before the rest of Python's path."""
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    invalidate_caches()
    try:
        yield
    finally:
        # The folder stays for a module's later imports, but last, so that it hides no package.
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)


def import_users(module: str) -> ModuleType:
    """Import a user's module, and turn any failure into a ValueError."""
    if module.endswith(".py"):
        raise ValueError(f"name the module without its ending: {module.removesuffix('.py')}")
    try:
        with current_folder_first():
            return import_module(module)
    except Exception as error:
        raise ValueError(f"cannot import {module}: {type(error).__name__}: {error}") from error


def users_object(text: str) -> Any:
    """Import and return the object that `module:name` names."""
    module, _, name = text.partition(":")
    try:
        return attrgetter(name)(import_users(module))
    except AttributeError:
        raise ValueError(f"the module {module} has no {name!r}") from None
