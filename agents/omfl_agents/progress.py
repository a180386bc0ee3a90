"""Progress bars. They go to standard error; anything but a terminal gets plain lines instead."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from threading import Event, Thread

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

Advance = Callable[..., None]  # (how much more is done, and optionally a remark)

_QUICK = 2.0  # seconds
_LONGEST_SILENCE = 10.0


def bar(
    title: str, total: float | None, show: bool, unless_quick: bool = False
) -> AbstractContextManager[Advance]:
    """Open a progress bar, which shows only the time if there is no `total`.

    With `unless_quick`, a short wait leaves no line behind.
    """
    if not show:
        return nullcontext(lambda amount, remark=None: None)
    if sys.stderr.isatty() and (console := Console(stderr=True)).is_interactive:
        return _live(console, title, total)
    return _lines(title, total, unless_quick)


def waiting(title: str, show: bool = True) -> AbstractContextManager[Advance]:
    """Show work of unknown length that is usually over at once, unless it has to compile."""
    return bar(title, None, show, unless_quick=True)


@contextmanager
def _live(console: Console, title: str, total: float | None) -> Iterator[Advance]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
    )
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = progress.add_task(title, total=total, remark="")

    def advance(amount: float, remark: str | None = None) -> None:
        progress.advance(task, amount)
        if remark:
            progress.update(task, remark=remark)

    with progress:
        yield advance


@contextmanager
def _lines(title: str, total: float | None, unless_quick: bool) -> Iterator[Advance]:
    """Report progress in plain lines, with a heartbeat during long silences."""
    started = last_printed = time.monotonic()
    done = 0.0
    finished = Event()

    def say(line: str) -> None:
        nonlocal last_printed
        last_printed = time.monotonic()
        print(f"{line}\n", end="", file=sys.stderr, flush=True)  # two threads print, so write once

    def report(remark: str) -> None:
        say(f"  {min(done / total, 1):4.0%}  {remark}" if total else f"  {remark}")

    def advance(amount: float, remark: str | None = None) -> None:
        nonlocal done
        done += amount
        if remark:
            report(remark)

    def heartbeat() -> None:
        if unless_quick and not finished.wait(_QUICK):
            say(f"{title} ...")
        while not finished.wait(_LONGEST_SILENCE / 10):
            if time.monotonic() - last_printed >= _LONGEST_SILENCE:
                report(f"after {time.monotonic() - started:.0f} s")

    if not unless_quick:
        say(f"{title} ...")
    thread = Thread(target=heartbeat, daemon=True)
    thread.start()
    try:
        yield advance
    finally:
        finished.set()
        thread.join()
