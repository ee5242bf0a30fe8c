"""Runs the user's code where a hang or a crash cannot take the caller with it.

On Linux that is a forked process: it needs no pickling, can be started from any thread, and can be killed even
inside C code. Elsewhere it is a daemon thread, which is abandoned if it hangs.
"""

import faulthandler
import mmap
import multiprocessing
import os
import queue
import signal
import struct
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._model.exact_arrays import Array

CAN_FORK = sys.platform == "linux"
MAX_DIM = 100_000
TOO_SLOW = "was still being searched"
_TICKS = 100  # in a second, in /proc
if sys.platform == "linux":
    _TICKS = os.sysconf("SC_CLK_TCK")
_HEAD = struct.Struct("qddq24s")


class Abandoned(BaseException):
    """Ends a thread for which nobody waits any longer."""


class Board:
    """Shared memory in which the worker posts each call before it makes it."""

    def __init__(self, timeout: float) -> None:
        self.memory = mmap.mmap(-1, _HEAD.size + 8 * MAX_DIM)
        self.timeout, self.calls, self.abandoned = timeout, 0, False
        self.post("the validator", patience=12)

    def post(self, member: str, z: bytes = b"", step: float = 0.0, patience: float = 1) -> None:
        """The next post is due within `patience` times the timeout."""
        if self.abandoned:
            raise Abandoned
        self.calls += 1
        _HEAD.pack_into(self.memory, 0, self.calls, patience * self.timeout, step, len(z), member.encode())
        self.memory[_HEAD.size : _HEAD.size + len(z)] = z

    def due(self) -> tuple[int, float]:
        return _HEAD.unpack_from(self.memory)[:2]

    def interruption(self, cause: str, asleep: bool = False) -> "Interruption":
        calls, _, step, size, member = _HEAD.unpack_from(self.memory)
        z = np.frombuffer(self.memory[_HEAD.size : _HEAD.size + size])
        return Interruption(cause, member.rstrip(b"\0").decode(), z, step, asleep and calls < 100)


@dataclass(frozen=True)
class Interruption:
    """The call that never came back. `suspect_fork` if it slept from the start, as code does that waits for threads
    which a fork leaves behind."""

    cause: str
    member: str
    z: Array
    step: float
    suspect_fork: bool

    @property
    def hang(self) -> bool:
        return self.cause.startswith("did not return")


Work = Callable[[Board, Callable[[Any], None]], None]
Ending = tuple[Any, Interruption | None]
"""The last thing that the work sent, and what stopped it early."""


def in_process(work: Work, timeout: float, patience: float) -> Ending:
    if sys.platform == "win32":
        raise OSError("Windows cannot fork")
    board, parent = Board(timeout), os.getpid()
    reader, writer = multiprocessing.Pipe(duplex=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about forking with threads; see Interruption
        pid = os.fork()
    if pid == 0:
        try:
            _detach(parent)
            work(board, lambda message: writer.send((message,)))
            writer.send(())
        finally:
            os._exit(0)
    statuses: list[int] = []

    def receive() -> tuple[Any, ...] | str | None:
        if reader.poll(0.05):
            return reader.recv()
        if not statuses:
            ended, status = os.waitpid(pid, os.WNOHANG)
            statuses.extend([os.waitstatus_to_exitcode(status)] if ended else [])
            return None
        code = statuses[0]
        return f"ended the process ({signal.strsignal(-code) if code < 0 else f'exit code {code}'})"

    try:
        return _watch(board, receive, _Clock(f"/proc/{pid}/stat"), patience)
    finally:
        if not statuses:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
        reader.close()
        writer.close()


def in_thread(work: Work, timeout: float, patience: float) -> Ending:
    board = Board(timeout)
    messages: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()

    def run() -> None:
        with suppress(Abandoned):
            work(board, lambda message: messages.put((message,)))
            messages.put(())

    def receive() -> tuple[Any, ...] | None:
        with suppress(queue.Empty):
            return messages.get(timeout=0.05)
        return None

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        return _watch(board, receive, _Clock(f"/proc/self/task/{thread.native_id}/stat"), patience)
    finally:
        board.abandoned = True


class _Clock:
    """The seconds that a worker has computed or slept. Those in which it waited for a processor, or was stopped, are
    the machine's doing. Where the system does not tell, all seconds count."""

    def __init__(self, stat: str) -> None:
        self._stat, self._wall, self._cpu, self._total = Path(stat), time.monotonic(), 0.0, 0.0
        self.asleep = False

    def read(self) -> float:
        now = time.monotonic()
        passed, self._wall = now - self._wall, now
        with suppress(OSError, IndexError):
            fields = self._stat.read_text().rpartition(")")[2].split()
            cpu = (int(fields[11]) + int(fields[12])) / _TICKS
            self.asleep = fields[0] == "S"
            # A long gap between two readings means that the watcher itself was held up.
            passed, self._cpu = min(passed, 0.2 if fields[0] in "SDZ" else cpu - self._cpu), cpu
        self._total += passed
        return self._total


def _watch(board: Board, receive: Callable[[], tuple[Any, ...] | str | None], clock: _Clock, patience: float) -> Ending:
    last, seen, since = None, -1, 0.0
    while (message := receive()) != ():
        if isinstance(message, str):
            return last, board.interruption(message)
        last = message[0] if message else last
        now, (calls, limit) = clock.read(), board.due()
        if calls != seen or message:
            seen, since = calls, now
            if now > patience:
                return last, board.interruption(TOO_SLOW)
        elif now - since > limit:
            return last, board.interruption(f"did not return within {limit:g} s", clock.asleep)
    return last, None


def _detach(parent: int) -> None:
    """Silences the child, whose prints would come by the thousand, and has it end when its parent does."""
    sink = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(sink, descriptor)
    sys.stdout = sys.stderr = os.fdopen(sink, "w")
    faulthandler.disable()
    warnings.simplefilter("ignore")

    def wait() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
