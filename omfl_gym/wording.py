"""Helpers that name an option in a message as its reader would give it: keyword or flag."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FLAGS = {"format": "map-format", "metric": "map"}  # the flags that differ from their keywords
_BOTH_FILES_HAVE = ("lat", "lon", "place", "sheet", "encoding")  # the map's flag begins "map-"

# The value is None in Python. On the command line it tells whether a map is being read.
_for_map: ContextVar[bool | None] = ContextVar("for_map", default=None)


@contextmanager
def on_command_line(for_map: bool = False) -> Iterator[None]:
    """Make messages name options as flags; with `for_map`, as the flags of the map's file."""
    token = _for_map.set(for_map)
    try:
        yield
    finally:
        _for_map.reset(token)


def worded(in_python: str, in_a_shell: str) -> str:
    """Return the wording that suits the reader: Python's or the command line's."""
    return in_python if _for_map.get() is None else in_a_shell


def option(keyword: str, *values: object) -> str:
    """Spell an option as `ties=` or `--ties`.

    With values, the result is `ties='file' or 'place'`, or `--ties file or place`.
    """
    name = option_name(keyword)
    if values and values[0] is True:
        return worded(f"{name}=True", name)
    in_python = _either([repr(value) for value in values])
    in_a_shell = _either([shlex.quote(str(value)) for value in values])
    return worded(f"{name}={in_python}", f"{name} {in_a_shell}".rstrip())


def option_name(keyword: str) -> str:
    """Spell an option's name as `date_order` or `--date-order`."""
    prefix = "map-" if _for_map.get() and keyword in _BOTH_FILES_HAVE else ""
    return worded(keyword, f"--{prefix}{_FLAGS.get(keyword, keyword).replace('_', '-')}")


def map_option(keyword: str) -> str:
    """Spell an option of the map, for a message about the log."""
    return worded(f"read_metric's {keyword}=", f"--map-{keyword}")


def _either(texts: list[str]) -> str:
    """Join the texts as "a, b or c"."""
    return " or ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
