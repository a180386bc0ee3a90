"""Progress bars. They go to standard error; anything but a terminal gets plain lines instead."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

Advance = Callable[..., None]  # (how much more is done, and optionally a remark)


@contextmanager
def bar(title: str, total: float | None, show: bool) -> Iterator[Advance]:
    console = Console(stderr=True)
    say = partial(print, file=sys.stderr)
    if show and not console.is_terminal:
        say(f"{title} ...")
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
    )
    hidden = not (show and console.is_terminal)
    progress = Progress(*columns, console=console, transient=True, disable=hidden)
    task = progress.add_task(title, total=total, remark="")

    def advance(amount: float, remark: str | None = None) -> None:
        progress.advance(task, amount)
        if remark:
            progress.update(task, remark=remark)
            if show and hidden:
                say(f"  {progress.tasks[0].percentage:3.0f}%  {remark}")

    if hidden:
        yield advance
    else:
        with progress:
            yield advance
