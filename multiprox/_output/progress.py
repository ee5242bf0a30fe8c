"""The live line that long work shows on a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def working(text: str, enabled: bool = True) -> Iterator[Callable[[str], None]]:
    """Yields a function that changes the text. Nothing shows unless standard error is a terminal."""
    if not (enabled and sys.stderr.isatty()):
        yield lambda text: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task(text, total=None)
        yield lambda text: display.update(task, description=text)


@contextmanager
def progress(enabled: bool) -> Iterator[Callable[[int, float], None]]:
    """Yields update(k, value), for a solve."""
    with working("finding a start", enabled) as show:
        yield lambda k, value: show(f"step {k}, value {value:.12g}")


def counted(items: Sequence[T], text: str) -> Iterator[T]:
    """The items, with a progress bar if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import track

    yield from track(items, text, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
