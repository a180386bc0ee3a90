"""Ways to write results so that nothing is lost, overwritten or left half done."""

import hashlib
import json
import os
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from omfl_gym import checks

_PACKAGES = ("omfl-gym", "gymnasium", "numpy", "numba", "torch", "stable-baselines3")


def unused_path(path: Path) -> Path:
    """Return `path`, or the first of `path-2`, `path-3` and so on that does not exist."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return path if not path.exists() else next(p for p in numbered if not p.exists())


def claim_folder(folder: Path) -> None:
    """Fail before any work if the results could not be saved, or would replace something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"out: {folder} already exists and is not empty; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"out: cannot create {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise ValueError(f"out: cannot write to {folder}")


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def claim_files(*paths: Path | None) -> None:
    """Fail before any work if a file could not be written, or would replace something."""
    wanted = [path for path in paths if path is not None]
    if len({path.resolve() for path in wanted}) < len(wanted):
        raise ValueError("two outputs have the same name; give each its own")
    for path in wanted:
        if os.path.lexists(path):
            raise ValueError(f"{path} already exists; choose another name")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(f"cannot write {path}: {path.parent} is no writable folder")


def write_new(path: Path, content: bytes) -> None:
    claim_files(path)
    write_atomically(path, content)


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, (json.dumps(content, indent=2) + "\n").encode())


def read_versioned(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Read a JSON file, and refuse one of another format or of a newer version."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise ValueError(f"{path} is not of the format {kind}")
    if not isinstance(found := content.get("version"), int) or found > newest:
        raise ValueError(
            f"{path} has format version {found}, and this omfl-gym reads up to {newest}; upgrade it"
        )
    return content


@cache
def package_versions() -> dict[str, str]:
    return {package: version(package) for package in _PACKAGES}


def for_json(value: Any) -> Any:
    """Return a small setting as it is, and of any other enough to tell it apart."""
    if isinstance(value, range) and len(value) > checks.MAX_REQUESTS:
        return f"<{value}>"
    if isinstance(value, np.generic | np.ndarray | range):
        value = np.asarray(value).tolist()
    if is_dataclass(value):
        parts = {field.name: for_json(getattr(value, field.name)) for field in fields(value)}
        return {type(value).__name__: parts}
    try:
        text = json.dumps(value)
    except TypeError:
        return f"<{getattr(value, '__name__', type(value).__name__)}>"
    return value if len(text) <= 1000 else f"<{hashlib.sha256(text.encode()).hexdigest()[:16]}>"
