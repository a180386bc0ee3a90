"""Writing results so that nothing is lost, overwritten or left half done."""

import os
from itertools import count
from pathlib import Path


def unused_path(path: Path) -> Path:
    """`path`, or the first of `path-2`, `path-3` and so on that does not exist."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in count(2))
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


def claim_file(path: Path) -> None:
    """Fail before any work if the file could not be written, or would replace something."""
    if os.path.lexists(path):
        raise ValueError(f"{path} already exists; choose another name")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: {path.parent} is no writable folder")


def write_new(path: Path, content: bytes) -> None:
    claim_file(path)
    write_atomically(path, content)
