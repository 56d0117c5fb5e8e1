"""What commands show while they work. It goes to standard error; results go to standard output."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout

import typer

#: Takes the episodes done, their total, and a few words.
Update = Callable[[int, int, str], None]

_LINE_EVERY_S = 5.0


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """Send to standard error whatever a user's code, a library or a worker prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def progress_bar(title: str) -> Iterator[Update]:
    """A bar on a terminal, and elsewhere a line every few seconds."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_interactive:
        yield _lines(title)
        return
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn(title, markup=False),
        progress.BarColumn(20),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting (the first run compiles the simulator)", total=None)
        yield lambda done, total, words: bar.update(
            task, completed=done, total=total, description=words
        )


def _lines(title: str) -> Update:
    shown = time.monotonic()

    def update(done: int, total: int, words: str) -> None:
        nonlocal shown
        if time.monotonic() > shown + _LINE_EVERY_S and done < total:
            shown = time.monotonic()
            typer.echo(f"{title} {done / total:4.0%}  {words}", err=True)

    return update


def interrupted(advice: str) -> typer.Exit:
    """Say what was kept after Ctrl-C; raise the result."""
    typer.echo(f"Interrupted. {advice}", err=True)
    return typer.Exit(130)
