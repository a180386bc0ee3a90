"""Users' own code, named as `module:name`."""

import re
import sys
from importlib import import_module, invalidate_caches
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any


def names_code(text: Any) -> bool:
    """Whether it has the form `module:name`, and is no file or folder."""
    is_form = isinstance(text, str) and re.fullmatch(r"[\w.]+:[\w.]+", text) is not None
    return is_form and not Path(text).exists()


def import_users(module: str) -> ModuleType:
    """From the current folder, or else wherever Python looks."""
    if module.endswith(".py"):
        raise ValueError(f"name the module without its ending: {module.removesuffix('.py')}")
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    invalidate_caches()
    try:
        return import_module(module)
    except Exception as error:
        raise ValueError(f"cannot import {module}: {type(error).__name__}: {error}") from error
    finally:
        # It stays, for the module's later imports, but last, where it can shadow no package.
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)


def users_object(text: str) -> Any:
    module, _, name = text.partition(":")
    try:
        return attrgetter(name)(import_users(module))
    except AttributeError:
        raise ValueError(f"the module {module} has no {name!r}") from None
