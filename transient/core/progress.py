"""A progress bar on standard error, which leaves no trace and never reaches a file or a pipe."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from inversion.progress import silenced


@contextmanager
def progress_bar(title: str | None, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A function that counts finished steps. Without a title, nothing is shown."""
    if not title or not ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        yield lambda steps: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn() if total else progress.TextColumn("{task.completed}"),
        progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        with silenced():
            yield lambda steps: bar.advance(task, steps)
