"""Calls into a user's kernel, whose faults are reported as the kernel's."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._model.errors import KernelError
from .._model.exact_arrays import Array
from ._protocol import is_custom


def faulty(kernel: Any, cause: str) -> KernelError:
    return KernelError(f"the kernel {type(kernel).__name__} is faulty: {cause}; `multiprox validate-kernel` tests it")


@contextmanager
def probing(kernel: Any) -> Iterator[None]:
    """For calls at fixed points, which the solver does not choose."""
    try:
        yield
    except Exception as error:
        if not is_custom(kernel) or isinstance(error, KernelError | MemoryError):
            raise
        raise faulty(kernel, f"it raised {error!r} when it was sampled") from error


def guarded(kernel: Any) -> Any:
    return _Guarded(kernel) if is_custom(kernel) else kernel


class _Guarded:
    """At arguments so extreme that any code may overflow, it raises `FloatingPointError` and blames nobody."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        if hasattr(kernel, "sdist"):
            self.sdist = lambda z: self._call("sdist", z)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_kernel"), name)

    def value(self, z: Array) -> float:
        return self._call("value", z)

    def prox(self, z: Array, step: float) -> Array:
        return self._call("prox", z, step)

    def _call(self, member: str, z: Array, *step: float) -> Any:
        def fault(what: str) -> Exception:
            if not (abs(z).max() < 1e30 and all(1e-31 < t < 1e30 for t in step)):
                return FloatingPointError(f"a {member} overflowed")
            place = np.array2string(z, threshold=8) + "".join(f" with step {t:g}" for t in step)
            return faulty(self._kernel, f"its {member} {what} at {place}")

        try:
            given = getattr(self._kernel, member)(z.copy(), *step)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            if member == "value" and isinstance(error, OverflowError):
                return math.inf  # math.exp raises where np.exp gives inf
            if not step and not abs(z).max() < 1e30:
                return math.nan
            raise fault(f"raised {error!r}") from error
        try:
            answer = np.array(given, dtype=float) if step else float(given)
        except (TypeError, ValueError):
            raise fault(f"returned {given!r:.60}") from None
        if not step:
            if (math.isnan(answer) or (member == "value" and answer == -math.inf)) and abs(z).max() < 1e30:
                raise fault(f"is {'NaN' if math.isnan(answer) else answer}")
        elif np.shape(answer) != z.shape:
            raise fault(f"returned shape {np.shape(answer)} for {len(z)} values")
        elif not np.isfinite(answer).all():
            raise fault(f"is not finite ({'NaN' if np.isnan(answer).any() else 'inf'})")
        return answer
