"""One `Checker` for each problem, for as long as an audit or the end of a run lasts.

It is not kept on the problem, which would then hold its data three times, and miss a change in a user's kernel.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from weakref import WeakKeyDictionary

from certificates.interface import Checker

from .._model.problem import Problem
from ..kernels._protocol import is_custom

_KEPT: ContextVar[WeakKeyDictionary[Problem, Checker] | None] = ContextVar("checkers", default=None)


@contextmanager
def reading_once() -> Iterator[None]:
    """Within it, `checker_of` gives the same object for the same problem. It is also a decorator."""
    token = _KEPT.set(_kept())
    try:
        yield
    finally:
        _KEPT.reset(token)


def checker_of(problem: Problem) -> Checker:
    """It runs the problem's custom kernels."""
    kept = _kept()
    if problem not in kept:
        kept[problem] = Checker(problem.record(), [kernel for kernel, _ in problem.blocks if is_custom(kernel)])
    return kept[problem]


def _kept() -> WeakKeyDictionary[Problem, Checker]:
    kept = _KEPT.get()
    return WeakKeyDictionary() if kept is None else kept
