"""Runs work where it can be stopped, even inside native code.

On Linux that is a forked process, which needs no pickling and no imports. Elsewhere it is a new interpreter. Work that
cannot be sent to one runs in a thread, which is abandoned when its time is up. Only our own process's pickles are read.
"""

import io
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from types import FunctionType
from typing import IO, Any, TypeVar

CAN_FORK = sys.platform == "linux"
TICK, GRACE = 0.1, 0.2  # seconds between looks at the clock, and that a process has to remove its temporary files

T = TypeVar("T")
Send = Callable[[Any], None]
Work = Callable[[Send], T]
Inbox = queue.SimpleQueue[tuple[str, Any]]

_FORKING = threading.Lock()  # or another thread's child would hold our pipe open
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"


class Stopped(Exception):
    """The work did not end. The message says what became of its process, and is empty if the time ran out."""


def run(work: Work[T], deadline: Callable[[], float], hear: Send) -> T:
    """What `work(send)` returns or raises. `hear` gets what it sends, and None while it is silent. `deadline()` is a
    time of `time.monotonic`, and may change with what is heard."""
    inbox: Inbox = queue.SimpleQueue()
    with _started(work, inbox) as fate:
        while (left := deadline() - time.monotonic()) > 0:
            try:
                kind, content = inbox.get(timeout=min(left, TICK))
            except queue.Empty:
                kind, content = "sent", None
            if kind == "returned":
                return content
            if kind == "raised":
                raise content[0] from content[1]
            if kind == "lost":
                break
            hear(content)
        else:
            raise Stopped
    code = fate[0] if fate else 0
    raise Stopped(f"its process ended ({signal.strsignal(-code) if code < 0 else f'exit code {code}'})")


def _started(work: Work[Any], inbox: Inbox) -> AbstractContextManager[list[int]]:
    """On leaving, the work is stopped, and the list has the exit code."""
    with suppress(OSError):
        if CAN_FORK:
            return _forked(*_fork(work), inbox)
    try:
        _Portable(job := io.BytesIO()).dump(work)
    except Exception:
        return _threaded(work, inbox)
    return _spawned(job.getvalue(), work, inbox)


def _perform(work: Work[Any], post: Callable[[tuple[str, Any]], None]) -> None:
    try:
        outcome = "returned", work(lambda message: post(("sent", message)))
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        outcome = "raised", (error, error.__cause__)
    post(outcome)


class _Ended(BaseException):
    """Nobody waits for the work any longer."""


def _end(*_: Any) -> None:
    raise _Ended


def _perform_and_exit(work: Work[Any], pipe: IO[bytes]) -> None:
    def post(message: tuple[str, Any]) -> None:
        kind, content = message
        if kind == "raised":
            content = _portable(content[0]), _portable(content[1])
        for stream in (sys.stdout, sys.stderr) if kind != "sent" else ():
            with suppress(Exception):
                stream.flush()
        pipe.write(pickle.dumps((kind, content)))
        pipe.flush()

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
        signal.signal(signal.SIGTERM, _end)
        _perform(work, post)
    finally:
        os._exit(0)


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return ValueError(str(error)) if isinstance(error, ValueError) else RuntimeError(repr(error))


def _listen(pipe: IO[bytes], inbox: Inbox, unopened: Callable[[], None] | None = None) -> None:
    def read() -> None:
        with suppress(Exception), pipe:
            while (message := pickle.load(pipe))[0] != "unopened":
                inbox.put(message)
            if unopened:
                unopened()
        inbox.put(("lost", None))

    threading.Thread(target=read, daemon=True).start()


def _fork(work: Work[Any]) -> tuple[int, int]:
    if sys.platform == "win32":
        raise OSError("Windows cannot fork")
    import ctypes

    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    with _FORKING, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about forking beside threads; a child that hangs on their locks is stopped
        reader, writer = os.pipe()
        try:
            pid = os.fork()
        except OSError:
            os.close(reader)
            os.close(writer)
            raise
        if pid:
            os.close(writer)
            return pid, reader
    try:
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: end when the parent does
        os.close(reader)
        _perform_and_exit(work, os.fdopen(writer, "wb"))
    finally:
        os._exit(0)


@contextmanager
def _forked(pid: int, reader: int, inbox: Inbox) -> Iterator[list[int]]:
    if sys.platform == "win32":
        raise OSError("Windows cannot fork")
    fate: list[int] = []
    try:
        _listen(os.fdopen(reader, "rb"), inbox)
        yield fate
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(pid, signal.SIGTERM)
            patience = time.monotonic() + GRACE
            while not (ended := os.waitpid(pid, os.WNOHANG))[0]:
                if time.monotonic() > patience:
                    os.kill(pid, signal.SIGKILL)
                time.sleep(0.002)
            fate.append(os.waitstatus_to_exitcode(ended[1]))


class _Portable(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type | FunctionType) and thing.__module__ == "__main__":
            raise pickle.PicklingError("another interpreter has another __main__")
        return NotImplemented


@contextmanager
def _spawned(job: bytes, work: Work[Any], inbox: Inbox) -> Iterator[list[int]]:
    import subprocess

    fate: list[int] = []
    process: Any = subprocess.Popen([sys.executable, "-c", _SERVE, *sys.path], stdin=-1, stdout=-1)

    def hand_over() -> None:
        with suppress(OSError, ValueError):
            process.stdin.write(job)
            process.stdin.flush()

    try:
        threading.Thread(target=hand_over, daemon=True).start()
        _listen(process.stdout, inbox, lambda: _perform(work, inbox.put))
        yield fate
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE)
        process.kill()
        fate.append(process.wait())
        with suppress(OSError):
            process.stdin.close()


def _serve() -> None:
    """The new interpreter. What the work prints goes to standard error, and it ends when its input closes."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        work = pickle.load(sys.stdin.buffer)
    except Exception:
        pickle.dump(("unopened", None), pipe)
        pipe.flush()
        return
    threading.Thread(target=lambda: os._exit(len(os.read(0, 1))), daemon=True).start()
    _perform_and_exit(work, pipe)


@contextmanager
def _threaded(work: Work[Any], inbox: Inbox) -> Iterator[list[int]]:
    abandoned = threading.Event()

    def perform() -> None:
        with suppress(_Ended):
            _perform(work, lambda message: _end() if abandoned.is_set() else inbox.put(message))

    threading.Thread(target=perform, daemon=True).start()
    try:
        yield []
    finally:
        abandoned.set()
