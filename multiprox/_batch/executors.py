"""The executors behind --jobs and --scheduler."""

import multiprocessing
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from queue import LifoQueue
from typing import Any

from .._model.errors import InputError

PATIENCE = 60.0  # seconds that a cluster may be without workers


class Processes(Executor):
    """A pool of its own for each process, because the death of one breaks its whole pool."""

    def __init__(self, count: int) -> None:
        self._threads, self._others = ThreadPoolExecutor(count), set(multiprocessing.active_children())
        self._idle: LifoQueue[ProcessPoolExecutor | None] = LifoQueue()
        for _ in range(count):
            self._idle.put(None)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._threads.submit(self._run, function, *arguments, **keywords)

    def _run(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        quiet = (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
        pool = self._idle.get() or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), signal.signal, quiet)
        broken = False
        try:
            return pool.submit(function, *arguments, **keywords).result()
        except BrokenExecutor:
            broken = True
            raise
        finally:
            self._idle.put(None if broken else pool)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the work that is still running, as after Ctrl-C."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in set(multiprocessing.active_children()) - self._others:
            process.terminate()
        self._threads.shutdown()
        while not self._idle.empty():
            if pool := self._idle.get():
                pool.shutdown()


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, Callable[[], str | None]]]:
    """A Dask cluster as an executor, and a function that says why it will not answer. Dask itself waits for ever."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    staffed = time.monotonic()

    def obstacle() -> str | None:
        nonlocal staffed
        try:
            if client.nthreads():
                staffed = time.monotonic()
        except Exception as error:
            return f"the scheduler at {address} was lost: {error!r:.200}"
        return f"the cluster had no worker for {PATIENCE:g} s" if time.monotonic() - staffed > PATIENCE else None

    with client:
        yield client.get_executor(pure=False), obstacle
