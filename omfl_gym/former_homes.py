"""Stored pickles and specs name a class by its module, so modules that have moved still import."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Forwarder(ModuleType):
    """It imports nothing until a name is asked for."""

    def __init__(self, name: str, home: str | None) -> None:
        super().__init__(name)
        self._home = home

    def __getattr__(self, name: str) -> Any:
        if self._home is None or name.startswith("__"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(self._home), name)


def keep_importable(package: str, moved: dict[str, str | None]) -> None:
    """`moved` has each former module of the package, with the one that now holds its names.

    A former folder has None.
    """
    for former, home in moved.items():
        name = f"{package}.{former}"
        sys.modules[name] = _Forwarder(name, home and f"{package}.{home}")
