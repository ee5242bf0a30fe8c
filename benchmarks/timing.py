"""Times one contender in a process of its own: CPU seconds on one thread, under a cap, with its peak memory."""

import math
import multiprocessing
import resource
import signal
import time
from typing import Any, NamedTuple


class Timing(NamedTuple):
    seconds: float
    answer: Any = None
    capped: bool = False
    megabytes: float = math.nan

    def __str__(self):
        return f"stopped at the cap of {self.seconds:g} s" if self.capped else duration(self.seconds)


def duration(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def timed(work, *arguments):
    began = time.process_time()
    answer = work(*arguments)
    return time.process_time() - began, answer


def measure(work, *arguments, cap=0.0, repeats=7):
    """The quickest of up to `repeats` calls; no more are started after 1.5 s. A cap of 0 is none."""

    def child():
        # The signal ends the process even inside compiled code. It coarsens the clock, so the repeats go without.
        signal.setitimer(signal.ITIMER_PROF, cap)
        runs = [timed(work, *arguments)]
        signal.setitimer(signal.ITIMER_PROF, 0)
        while len(runs) < repeats and sum(seconds for seconds, _ in runs) < 1.5:
            runs.append(timed(work, *arguments))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        sender.send(Timing(*min(runs, key=lambda run: run[0]), megabytes=peak))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode != -signal.SIGPROF:
            raise RuntimeError(f"{work.__name__} ended with exit code {process.exitcode}") from None
        return Timing(cap, capped=True)
    finally:
        process.join()
