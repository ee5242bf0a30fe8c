"""What a long search tells whoever waits for it. Both calls cost nothing if nobody listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class Listener(NamedTuple):
    stage: Callable[[str], None]
    found: Callable[[Any, str, dict[str, Any]], None]


_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


def stage(doing: str) -> None:
    """Names the work that starts now, in a user's words: "looking for a feasible point". A terminal shows it, and so
    does the report if time runs out in it."""
    if listener := _LISTENER.get():
        listener.stage(doing)


def found(problem: Any, key: str, witness: dict[str, Any]) -> None:
    """Hands over a witness for this `Problem`, as the end record would hold it under `key`, "upper" or "lower". If the
    search is stopped, the best of each is checked. Those of any problem but the audited one are ignored."""
    if listener := _LISTENER.get():
        listener.found(problem, key, witness)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
