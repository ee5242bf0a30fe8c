"""The live line that long work shows on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
QUIET = 1.0  # seconds before a line shows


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
def waiting() -> Iterator[Callable[[str], None]]:
    """Like `working`, for a caller that shows its text several times a second. It starts no thread, so that the caller
    may fork, and shows nothing for work that ends at once."""
    start, shown = time.monotonic(), 0.0
    display: Any = None

    def show(text: str) -> None:
        nonlocal display, shown
        if (now := time.monotonic() - start) < max(QUIET, shown + 0.08) or not sys.stderr.isatty():
            return
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if display is None:
            still: dict[str, Any] = dict.fromkeys(["auto_refresh", "redirect_stdout", "redirect_stderr"], False)
            (display := Live(console=Console(stderr=True), transient=True, **still)).start()
        display.update(Text(f"{now:.0f} s: {text}", no_wrap=True, overflow="ellipsis"), refresh=True)
        shown = now

    try:
        yield show
    finally:
        if display:
            display.stop()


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
