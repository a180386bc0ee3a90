"""A message names an option as its reader would give it: as a keyword, or as a flag."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FLAGS = {"format": "map-format", "metric": "map"}  # those that differ from their keywords
_BOTH_FILES_HAVE = ("lat", "lon", "place", "sheet", "encoding")  # the map's flag begins "map-"

# None in Python; on the command line, whether a map is being read.
_for_map: ContextVar[bool | None] = ContextVar("for_map", default=None)


@contextmanager
def on_command_line(for_map: bool = False) -> Iterator[None]:
    token = _for_map.set(for_map)
    try:
        yield
    finally:
        _for_map.reset(token)


def worded(in_python: str, in_a_shell: str) -> str:
    return in_python if _for_map.get() is None else in_a_shell


def option(keyword: str, *values: object) -> str:
    """`ties=` or `--ties`; with values, `ties='file' or 'place'` or `--ties file or place`."""
    name = option_name(keyword)
    if values and values[0] is True:
        return worded(f"{name}=True", name)
    in_python = _either([repr(value) for value in values])
    in_a_shell = _either([shlex.quote(str(value)) for value in values])
    return worded(f"{name}={in_python}", f"{name} {in_a_shell}".rstrip())


def option_name(keyword: str) -> str:
    """`date_order` or `--date-order`."""
    prefix = "map-" if _for_map.get() and keyword in _BOTH_FILES_HAVE else ""
    return worded(keyword, f"--{prefix}{_FLAGS.get(keyword, keyword).replace('_', '-')}")


def map_option(keyword: str) -> str:
    """An option of the map, in a message about the log."""
    return worded(f"read_metric's {keyword}=", f"--map-{keyword}")


def _either(texts: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
