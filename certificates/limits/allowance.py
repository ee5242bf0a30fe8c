"""The time and memory that a file earns by its size.

A short file can ask for long work in more ways than a list of limits could name: powers and products that expand, long
rationals, data that unpack or fill in, many steps on one large formula. So the work itself is watched. A timer's signal
does that in the caller's own process, which Python allows only in the main thread, and not on Windows.
"""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..core.numbers.room import ROOM

FREE_SECONDS, BYTES_PER_SECOND = 5.0, 5000
FREE_MEMORY, MEMORY_PER_BYTE = 512 << 20, 1000
TICK = 0.05


class Exhausted(BaseException):
    """Not an `Exception`, which a user's kernel might swallow."""


@dataclass(frozen=True)
class Allowance:
    """Seconds of a processor, and bytes beyond the most that the process has held before."""

    seconds: float = math.inf
    memory: float = math.inf
    size: int = 0

    @staticmethod
    def of_file(path: Any, slowness: float = 1.0) -> "Allowance":
        size = os.path.getsize(path) if os.path.isfile(path) else 0
        return Allowance(
            slowness * (FREE_SECONDS + size / BYTES_PER_SECOND), FREE_MEMORY + MEMORY_PER_BYTE * size, size
        )

    @property
    def too_long(self) -> str:
        return (
            f"the check needs more than the {self.seconds:.3g} s of work that a file of {self.size:,} bytes is "
            "allowed; if you trust the file, give --max-time or max_time"
        )

    @property
    def too_large(self) -> str:
        return (
            f"the check needs more than the {self.memory / 2**20:.0f} MiB of memory that a file of {self.size:,} "
            "bytes is allowed; if you trust the file, give --max-time inf or max_time=math.inf"
        )

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Raises `Exhausted` from within, or `MemoryError` before one array that is too large."""
        token = ROOM.set((self.memory, self.too_large))
        try:
            with self._watched():
                yield
        finally:
            ROOM.reset(token)

    @contextmanager
    def _watched(self) -> Iterator[None]:
        if sys.platform == "win32":
            yield
            return
        can = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
        if not can or signal.getsignal(signal.SIGVTALRM) is None or signal.getitimer(signal.ITIMER_VIRTUAL)[0]:
            yield
            return
        latest, highest, quiet = time.thread_time() + self.seconds, _peak() + self.memory, 0.0

        def look(*_: Any) -> None:
            nonlocal quiet
            if (now := time.thread_time()) > quiet and (now > latest or _peak() > highest):
                quiet = now + 1  # time to unwind; Python drops an exception that lands in a finalizer
                raise Exhausted(self.too_long if now > latest else self.too_large)

        before = signal.signal(signal.SIGVTALRM, look)
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, TICK, TICK)
            yield
        finally:
            quiet = math.inf
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            # A signal that is still on its way would end the process, if its default action were restored.
            signal.signal(signal.SIGVTALRM, signal.SIG_IGN if before == signal.SIG_DFL else before)


def _peak() -> int:
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
