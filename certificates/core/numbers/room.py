"""A bound on one allocation, for the few calls that can take far more memory than their data."""

import math
from contextvars import ContextVar

ROOM = ContextVar("room", default=(math.inf, ""))  # bytes, and what to say past them


def afford(size: float) -> None:
    if size > ROOM.get()[0]:
        raise MemoryError(ROOM.get()[1])
