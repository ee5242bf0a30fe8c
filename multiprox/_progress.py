"""The live line that a long solve shows on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(enabled: bool) -> Iterator[Callable[[int, float], None]]:
    """Yields update(k, value), which does nothing unless enabled and standard error is a terminal."""
    if not (enabled and sys.stderr.isatty()):
        yield lambda k, value: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("finding a start", total=None)
        yield lambda k, value: display.update(task, description=f"step {k}, value {value:.12g}")
